"""
Inpainting
==========

Half the pixels of a photo are hidden at random, and sparse codes fill them in.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

import scsc

photo = data.camera()[80:240, 170:330] / 255
seen = np.random.default_rng(0).random(photo.shape) < 0.5
filled = scsc.inpaint(photo * seen, seen)

psnr = metrics.peak_signal_noise_ratio(photo, filled, data_range=1)
panels = {"the photo": photo, "what is seen": photo * seen, f"filled: {psnr:.1f} dB": filled}
figure, row = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for axes, (title, picture) in zip(row, panels.items(), strict=True):
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
