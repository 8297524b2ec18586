"""
Counting cells that touch
=========================

This trains a counter on a folder of synthetic pictures with a table of dots each, and applies it
to a new picture. The commands are those that you would type in a shell.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import ndimage
from skimage import io, morphology

rng = np.random.default_rng(0)


def save_cells(path):
    """A picture of 30 to 60 discs, whose centres are returned."""
    centres = rng.integers(4, 124, (rng.integers(30, 60), 2))
    dots = np.zeros((128, 128))
    np.add.at(dots, tuple(centres.T), rng.uniform(60, 90, len(centres)))
    cells = ndimage.gaussian_filter(ndimage.convolve(dots, morphology.disk(4)), 1)
    path.parent.mkdir(exist_ok=True)
    io.imsave(path, (cells + rng.normal(30, 6, dots.shape)).clip(0, 255).astype(np.uint8))
    return pd.DataFrame(centres, columns=["y", "x"])


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for index in range(10):
        path = folder / f"labelled/{index}.png"
        save_cells(path).to_csv(path.with_suffix(".csv"), index=False)
    truth = save_cells(folder / "new/cells.png")
    for command in (
        "run experiment=count dataset=folder dataset.path=labelled hydra.run.dir=counter "
        "counter.steps=300 tracking=disabled",
        "apply detect counter/model.npz new --out found",
    ):
        subprocess.run([sys.executable, "-m", "scsc", *command.split()], cwd=folder, check=True)
    picture = io.imread(folder / "new/cells.png")
    points = pd.read_csv(folder / "found/cells.detect.csv").query("detected == 1")
    estimate = pd.read_csv(folder / "found/counts.csv")["estimate"][0]

figure, axes = plt.subplots(figsize=(5, 5), layout="constrained")
axes.imshow(picture, cmap="gray")
axes.scatter(points["column"], points["row"], 120, "none", edgecolors="#D55E00")
title = f"{len(truth)} cells; {len(points)} detections; the estimate is {estimate:.1f}"
axes.set(title=title, xticks=[], yticks=[])
