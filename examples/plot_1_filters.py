"""
Filters from a picture
======================

Plain CSC needs no labels. It learns the few patterns that a picture is made of.
"""

import matplotlib.pyplot as plt
from skimage import color, data, transform

import scsc

picture = transform.rescale(color.rgb2gray(data.astronaut()), 0.4, anti_aliasing=True)
(image,) = scsc.ContrastNormalizer().transform([picture])

model = scsc.CSC(n_filters=16, filter_size=9, beta=1.0, init="patches", revive=True, random_state=0)
(code,) = model.fit_transform([image])
(rebuilt,) = model.inverse_transform([code])

figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
titles = "the picture", "its contrast, normalised", f"rebuilt from {code.nnz:,} code entries"
for axes, array, title in zip(panels, (picture, image, rebuilt), titles, strict=True):
    axes.imshow(array, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])

# %%
# These are the filters.
scsc.plot_filters(model)
