"""The counts and the picture of ``scsc inspect``."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from scsc.data.sample import Sample
from scsc.models.contrast import ContrastNormalizer
from scsc.reporting import style

_SHOWN = 6


def class_counts(
    samples: Sequence[Sample], labels: Sequence[np.ndarray], classes: list[str]
) -> pd.DataFrame:
    """For the background and each class: its objects, its pixels, and those that were sampled."""
    pixels, objects = np.zeros((3, len(classes) + 1), int), [np.zeros((0, 5))]
    for sample, sampled in zip(samples, labels, strict=True):
        objects.append(sample.objects)
        for row, values in zip(pixels, (sample.segments, sample.targets, sampled), strict=True):
            if values is not None:
                row += np.bincount(values[values >= 0], minlength=len(row))
    found = np.concatenate(objects)
    sizes = [found[found[:, 0] == value, 3:] for value in range(len(classes) + 1)]
    return pd.DataFrame(
        {
            "class": ["(background)", *classes],
            "objects": [len(rows) for rows in sizes],
            "median size": [
                "{:.0f}x{:.0f}".format(*np.median(s, 0)) if len(s) else "" for s in sizes
            ],
            **dict(zip(("pixels", "targets", "sampled"), pixels, strict=True)),
        }
    )


def draw(
    samples: Sequence[Sample],
    labels: Sequence[np.ndarray],
    classes: list[str],
    filter_size: tuple[int, ...],
    path: Path,
) -> None:
    """A row for each of the first images: plain, normalised, segments and sampled labels."""
    colours = [style.NEUTRAL, *(style.colour("", index) for index in range(len(classes)))]
    # The last row is for -1, unlabelled.
    palette = np.array([*map(to_rgba, colours), to_rgba("white")])
    figure, grid = style.subplots(min(len(samples), _SHOWN), 4 if classes else 2, size=(2.8, 2.4))
    for row, (axes, sample) in enumerate(zip(grid, samples, strict=False)):
        normalizer = ContrastNormalizer(channel_axis=-1 if sample.image.ndim == 3 else None)
        normalized = normalizer.normalize(sample.image, sample.mask).image
        style.show_picture(axes[0], sample.image, sample.name[:36], vmin=0, vmax=1)
        title = "normalised, with a filter's size"
        style.show_picture(axes[1], (normalized / 6 + 0.5).clip(0, 1), title, vmin=0, vmax=1)
        height, width = filter_size
        axes[1].add_patch(Rectangle((-0.5, -0.5), width, height, fill=False, color=style.SCSC))
        if sample.segments is not None:
            style.show_picture(axes[2], sample.image, "segments", vmin=0, vmax=1)
            axes[2].imshow(palette[sample.segments] * [1, 1, 1, 0.6])
        if sample.segments is not None and row < len(labels):
            style.show_picture(axes[3], palette[labels[row]], "labels sampled for training")
    if classes:
        handles = [Patch(facecolor=colour, edgecolor="black") for colour in palette]
        names = ["background", *classes, "unlabelled"]
        figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 6))
    style.save_figure(figure, path)
