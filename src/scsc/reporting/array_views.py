"""One way to draw a signal, an image or a volume, with its scores, labels and detections."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from scsc.reporting import style

# A panel shows this many samples of a signal, and this many of its channels.
SIGNAL_LENGTH, _MOST_CHANNELS = 1500, 8


class View:
    """The part of an array that a panel shows: a stretch of a signal, or a slice of a volume.

    It is the part in which the map ``interest`` has its largest sum, or else the middle one.
    """

    def __init__(self, shape: tuple[int, ...], interest: np.ndarray | None = None) -> None:
        self.ndim, self.start, self.caption = len(shape), 0, ""
        self.index: Any = slice(None)
        self._aspect = shape[-1] / shape[-min(2, self.ndim)]
        has_interest = interest is not None and np.ptp(interest.astype(float)) > 0
        if self.ndim == 3:
            sums = np.sum(np.asarray(interest), axis=(1, 2)) if has_interest else None
            self.index = shape[0] // 2 if sums is None else int(sums.argmax())
            self.caption = f", slice {self.index}"
        elif self.ndim == 1:
            starts = np.arange(0, max(shape[0] - SIGNAL_LENGTH // 2, 1), SIGNAL_LENGTH)
            sums = np.add.reduceat(np.asarray(interest, float), starts) if has_interest else None
            self.start = int(starts[len(starts) // 2 if sums is None else sums.argmax()])
            self.index = slice(self.start, self.start + SIGNAL_LENGTH)

    def panel_size(self) -> tuple[float, float]:
        """The width and height of a panel in inches. A signal's panels go above each other."""
        if self.ndim == 1:
            return 9, 1.7
        width = float(np.clip(2.8 * self._aspect**0.25, 2.6, 4.5))
        return width, 0.6 + min(0.85 * width / self._aspect, 4)

    def show(
        self, axes: Axes, array: np.ndarray, title: str, limits: tuple[float, float] | None = None
    ) -> None:
        """Draw an array, which may have channels last. ``limits`` are its black and its white."""
        part = array[self.index]
        if self.ndim == 1:
            lines = part.reshape(len(part), -1)[:, :_MOST_CHANNELS]
            axes.plot(self.start + np.arange(len(part)), lines, linewidth=0.8)
            axes.set(title=title, xlim=(self.start - 0.5, self.start + len(part) - 0.5))
            return
        if part.ndim > 2 and part.shape[2] != 3:
            part = part.mean(axis=2)
        low, high = limits or limits_of(part)
        shown = np.nan_to_num((part - low) / (high - low)).clip(0, 1)
        style.show_picture(axes, shown, title + self.caption, vmin=0, vmax=1)

    def tint(self, axes: Axes, colours: np.ndarray) -> None:
        """Lay RGBA colours, one for each pixel of the part that is shown, over a panel."""
        if self.ndim > 1:
            axes.imshow(colours)
            return
        extent = (self.start - 0.5, self.start + len(colours) - 0.5, *axes.get_ylim())
        axes.imshow(colours[None], extent=extent, aspect="auto", zorder=0)

    def mark(self, axes: Axes, positions: np.ndarray, colour: str, depth: float = 2) -> None:
        """Mark points on a panel. In a volume, those within ``depth`` slices are marked."""
        if self.ndim == 1:
            near_top = axes.get_xaxis_transform()
            axes.plot(
                positions, np.full(len(positions), 0.97), "v", color=colour, transform=near_top
            )
            return
        if self.ndim == 3:
            positions = positions[np.abs(positions[:, 0] - self.index) <= depth, 1:]
        axes.scatter(positions[:, 1], positions[:, 0], 60, "none", edgecolors=colour)


def limits_of(array: np.ndarray) -> tuple[float, float]:
    """Black and white for values of any unit, which a few outliers do not move."""
    low, high = np.nanpercentile(array, (0.1, 99.9))
    return float(low), float(high if high > low else low + 1)
