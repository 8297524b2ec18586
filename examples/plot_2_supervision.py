"""
CSC beside SCSC
===============

These synthetic images hold many bars and a few rings, and only the rings' centres are labelled.
CSC may learn the ring too, but nothing ties that filter to the labelled pixel. With γ > 0 it is
centred there in this example, so that the code at a pixel says whether it is a ring's centre.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import fftconvolve

import scsc

rng = np.random.default_rng(0)
rows, columns = np.mgrid[-5:6, -5:6]
radius = np.hypot(rows, columns)
ring = np.exp(-((radius - 3.5) ** 2))
bars = [np.exp(-(across**2)) * (radius < 5) for across in (rows, columns, rows + columns)]


def scene():
    rings = rng.random((96, 96)) < 0.0012
    image = fftconvolve(rings, ring, "same") + 0.05 * rng.standard_normal(rings.shape)
    for bar in bars:
        image += fftconvolve(rng.random(rings.shape) < 0.003, 1.5 * bar, "same")
    return image, rings.astype(int)


images, labels = zip(*(scene() for _ in range(6)), strict=True)
unseen, truth = scene()

widths = [1] * 4 + [2.6] * 2
figure, grid = plt.subplots(2, 6, figsize=(10, 5.5), width_ratios=widths, layout="constrained")
for panels, name, gamma in zip(grid, ("CSC", "SCSC"), (0.0, 10.0), strict=True):
    model = scsc.SupervisedCSC(4, gamma=gamma, beta=1.0, readout="pixel", random_state=0)
    scores = model.fit(images, labels).decision_function([unseen])[0][0]
    for axes, one in zip(panels, model.filters_, strict=False):
        # A filter's sign is arbitrary, so each is drawn bright on dark.
        axes.imshow(one * np.sign(one.sum()), cmap="gray")
    panels[0].set(ylabel=f"{name} filters")
    panels[4].imshow(unseen, cmap="gray")
    found = scsc.detect(scores)[: truth.sum()]
    panels[4].scatter(found[:, 1], found[:, 0], 150, "none", edgecolors="#D55E00")
    panels[4].set(title=f"the {len(found)} best detections")
    panels[5].imshow(scores, cmap="gray")
    panels[5].set(title="the score of a ring")
plt.setp(grid, xticks=[], yticks=[])
