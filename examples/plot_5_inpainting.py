"""
Inpainting
==========

Half the pixels of a picture are hidden at random, and sparse codes fill them in.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

import scsc

picture = data.camera()[80:240, 170:330] / 255
seen = np.random.default_rng(0).random(picture.shape) < 0.5
filled = scsc.inpaint(picture * seen, seen)

psnr = metrics.peak_signal_noise_ratio(picture, filled, data_range=1)
panels = {"original": picture, "what is seen": picture * seen, f"filled: {psnr:.1f} dB": filled}
figure, row = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for axes, (title, array) in zip(row, panels.items(), strict=True):
    axes.imshow(array, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
