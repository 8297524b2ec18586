"""
Filters from a photo
====================

Plain CSC needs no labels. It learns the few patterns that a photo is made of.
"""

import matplotlib.pyplot as plt
from skimage import color, data, transform

import scsc

photo = transform.rescale(color.rgb2gray(data.astronaut()), 0.4, anti_aliasing=True)
(image,) = scsc.ContrastNormalizer().transform([photo])

model = scsc.CSC(n_filters=16, filter_size=9, beta=1.0, init="patches", revive=True, random_state=0)
(code,) = model.fit_transform([image])
(rebuilt,) = model.inverse_transform([code])

figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
titles = "the photo", "its contrast, normalised", f"rebuilt from {code.nnz:,} code entries"
for axes, picture, title in zip(panels, (photo, image, rebuilt), titles, strict=True):
    axes.imshow(picture, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])

# %%
# These are the filters.
scsc.plot_filters(model)
