"""
A volume
========

Three numbers in ``filter_size`` make the filters three-dimensional. This synthetic volume holds
hollow spheres and rods, under noise that the sparse code leaves out.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import fftconvolve

import scsc

rng = np.random.default_rng(0)
z, y, x = np.mgrid[-4:5, -4:5, -4:5]
radius = np.sqrt(x**2 + y**2 + z**2)
sphere, rod = np.exp(-2 * (radius - 3) ** 2), 2 * np.exp(-(y**2 + z**2) / 2)
clean = sum(fftconvolve(rng.random((24, 64, 64)) < 4e-4, one, "same") for one in (sphere, rod))
volume = clean + 0.3 * rng.standard_normal(clean.shape)

model = scsc.CSC(2, filter_size=(9, 9, 9), beta=1.5, init="patches", revive=True, random_state=0)
(rebuilt,) = model.inverse_transform(model.fit_transform([volume]))

figure, row = plt.subplots(1, 2, figsize=(6.5, 3.5), layout="constrained")
for axes, array, title in zip(row, (volume, rebuilt), ("a slice", "rebuilt"), strict=True):
    axes.imshow(array[12], cmap="gray", vmin=-0.5, vmax=2)
    axes.set(title=title, xticks=[], yticks=[])

# %%
# Each filter is shown by its middle slice.
scsc.plot_filters(model)
