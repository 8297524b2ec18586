"""The counts and the picture of ``scsc inspect``."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from scsc.data.prepared import Prepared
from scsc.data.sample import Sample
from scsc.models.contrast import ContrastNormalizer
from scsc.reporting import style
from scsc.reporting.array_views import View
from scsc.tasks.matching import centres_and_sizes

# The picture shows this many samples, and fewer signals, whose panels lie above each other.
_SHOWN, _SIGNALS_SHOWN = 6, 2


def class_counts(
    samples: Sequence[Sample], labels: Sequence[np.ndarray], classes: list[str]
) -> pd.DataFrame:
    """For the background and each class: its objects, its pixels, and those that were sampled."""
    pixels, objects = np.zeros((3, len(classes) + 1), int), []
    for sample, sampled in zip(samples, labels, strict=True):
        objects.append(sample.objects)
        for row, values in zip(pixels, (sample.segments, sample.targets, sampled), strict=True):
            if values is not None:
                row += np.bincount(values[values >= 0], minlength=len(row))
    found = np.concatenate(objects)
    sizes = [centres_and_sizes(found[found[:, 0] == value])[1] for value in range(len(classes) + 1)]
    return pd.DataFrame(
        {
            "class": ["(background)", *classes],
            "objects": [len(rows) for rows in sizes],
            "median size": [
                "x".join(f"{side:.0f}" for side in np.median(s, 0)) if len(s) else "" for s in sizes
            ],
            **dict(zip(("pixels", "targets", "sampled"), pixels, strict=True)),
        }
    )


def draw(
    prepared: Prepared, contrast: Mapping[str, Any], filter_size: tuple[int, ...], path: Path
) -> None:
    """For each of the first samples: itself, normalised, its segments and its sampled labels."""
    classes, is_signal = prepared.classes, len(filter_size) == 1
    samples = list((prepared.train or prepared.test)[: _SIGNALS_SHOWN if is_signal else _SHOWN])
    colours = [style.NEUTRAL, *(style.colour("", index) for index in range(len(classes)))]
    if is_signal:
        # The first few colours are those of the channels' curves.
        colours = ["#DDDDDD", style.SCSC, style.CSC, *colours[3:]][: len(colours)]
    # The last row is for -1, unlabelled.
    palette = np.array([*map(to_rgba, colours), to_rgba("white")])
    shape = (len(samples), 4 if classes else 2)
    layout = (math.prod(shape), 1) if is_signal else shape
    figure, grid = style.subplots(*layout, size=View(samples[0].shape).panel_size())
    for row, (axes, sample) in enumerate(zip(grid.reshape(shape), samples, strict=True)):
        view = View(sample.shape, None if sample.segments is None else sample.segments > 0)
        limits = (0, 1) if prepared.files.are_pictures else None
        normalizer = ContrastNormalizer(**contrast, channel_axis=sample.channel_axis)
        normalized = normalizer.normalize(sample.image, sample.mask).image
        view.show(axes[0], sample.image, style.caption(sample.name), limits)
        view.show(axes[1], normalized, "normalised, with a filter", (-3, 3))
        _draw_filter_size(axes[1], view, filter_size)
        if sample.segments is not None:
            view.show(axes[2], sample.image, "segments", limits)
            view.tint(axes[2], palette[sample.segments[view.index]] * [1, 1, 1, 0.6])
        if sample.segments is not None and row < len(prepared.labels):
            view.show(axes[3], sample.image, "sampled labels", limits)
            view.tint(axes[3], palette[prepared.labels[row][view.index]])
    if is_signal:
        grid[-1, 0].set_xlabel("sample")
    if classes:
        handles = [Patch(facecolor=colour, edgecolor="black") for colour in palette]
        names = ["background", *classes, "unlabelled"]
        figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 6))
    style.save_figure(figure, path)


def _draw_filter_size(axes: Axes, view: View, size: tuple[int, ...]) -> None:
    if len(size) == 1:
        axes.axvspan(view.start, view.start + size[0], fill=False, color=style.SCSC)
    else:
        axes.add_patch(Rectangle((-0.5, -0.5), size[-1], size[-2], fill=False, color=style.SCSC))
