"""Pictures of a dictionary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from scsc.data.images import write_image
from scsc.errors import InputError
from scsc.files import StrPath, atomic_path
from scsc.models import checks
from scsc.reporting import style

# A mosaic is enlarged by a whole factor, to at most this many pixels.
_MOSAIC_SIDE = 600


def filter_mosaic(
    filters: np.ndarray, *, columns: int | None = None, frames: np.ndarray | None = None
) -> np.ndarray:
    """Tile ``(K, h, w)`` or ``(K, h, w, C)`` filters into one RGB picture in [0, 1].

    Each filter is scaled by its own largest magnitude, so that zero is mid-grey. Three channels
    are shown as colour, any other number side by side. ``frames`` gives each an RGB border.
    """
    tiles = np.asarray(filters, float)
    if tiles.ndim not in (3, 4) or not tiles.size:
        raise InputError(f"filters must have shape (K, h, w) or (K, h, w, C), not {tiles.shape}")
    if tiles.ndim == 4 and tiles.shape[3] != 3:
        tiles = np.concatenate(list(np.moveaxis(tiles, 3, 0)), axis=2)
    if tiles.ndim == 3:
        tiles = np.repeat(tiles[..., None], 3, axis=3)
    peaks = np.abs(tiles).max(axis=(1, 2, 3), keepdims=True)
    tiles = 0.5 + 0.5 * tiles / np.where(peaks > 0, peaks, 1)

    columns = columns or math.ceil(math.sqrt(len(tiles)))
    margin = 1 if frames is None else 2
    height, width = tiles.shape[1] + 2 * margin, tiles.shape[2] + 2 * margin
    mosaic = np.ones((math.ceil(len(tiles) / columns) * height, columns * width, 3))
    for index, tile in enumerate(tiles):
        top, left = index // columns * height, index % columns * width
        cell = mosaic[top : top + height, left : left + width]
        if frames is not None:
            cell[:] = frames[index]
        cell[margin:-margin, margin:-margin] = tile
    return mosaic


def save_filter_picture(estimator: Any, path: StrPath) -> None:
    """Write a fitted estimator's filters as a PNG: curves for signals, and otherwise a mosaic."""
    filters = checks.channels_first(estimator.filters_, estimator.channel_axis)
    count, n_channels, *size = filters.shape
    if math.prod(size[:-1]) == 1:
        style.save_figure(_curves(filters.reshape(count, n_channels, -1)), path, dpi=100)
        return
    tiles, columns = np.moveaxis(filters, 1, -1), None
    if len(size) == 3:
        # A volume's filter is a row of its slices, with a grey gap after each.
        spaced = np.pad(tiles, [(0, 0)] * 3 + [(0, 1), (0, 0)])
        tiles = np.concatenate(list(spaced.swapaxes(0, 1)), axis=2)[:, :, :-1]
        columns = math.ceil(math.sqrt(count / size[0]))
    mosaic = filter_mosaic(tiles, columns=columns)
    zoom = max(1, _MOSAIC_SIDE // max(mosaic.shape[:2]))
    is_grey = (mosaic == mosaic[..., :1]).all()
    write_image(path, (mosaic[..., 0] if is_grey else mosaic).repeat(zoom, 0).repeat(zoom, 1))


def _curves(filters: np.ndarray) -> Figure:
    """Filters ``(K, C, L)`` in a grid. They share a panel, as many are slow to draw."""
    count, n_channels, length = filters.shape
    columns = math.ceil(math.sqrt(count))
    figure, ((axes,),) = style.subplots(size=(8, 0.8 + 6 * math.ceil(count / columns) / columns))
    for index, lines in enumerate(filters):
        row, column = divmod(index, columns)
        places = column + np.linspace(0.05, 0.95, length)
        axes.set_prop_cycle(color=[style.colour("", channel) for channel in range(n_channels)])
        axes.plot(places, (0.45 * lines / (np.abs(lines).max() or 1)).T - row, linewidth=1)
        axes.text(column + 0.05, 0.35 - row, str(index), color=style.NEUTRAL)
    axes.set(title=f"filters of {length} samples, with a colour for each channel")
    axes.set_axis_off()
    return figure


def save_animation(frames: Sequence[Mapping[str, np.ndarray]], path: StrPath) -> None:
    """Write a looping grey GIF. Each frame maps captions to mosaics, shown side by side."""
    first, *rest = map(_captioned, frames)
    durations = [600, *[300] * len(rest)]
    durations[-1] = 2500
    with atomic_path(path) as temporary:
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _captioned(mosaics: Mapping[str, np.ndarray]) -> Image.Image:
    figure, (axes,) = style.subplots(1, len(mosaics), size=(4.4, 4.6))
    for panel, (caption, mosaic) in zip(axes, mosaics.items(), strict=True):
        style.show_picture(panel, mosaic, caption)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    # Sixteen greys look the same on such small tiles, in half the bytes.
    return Image.frombytes("RGBA", size, pixels).convert("L").point(lambda v: round(v / 17) * 17)
