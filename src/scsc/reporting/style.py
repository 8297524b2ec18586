"""The one look of every figure, and saving that gives equal bytes for equal figures."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike

from scsc.files import StrPath, atomic_path

# Okabe and Ito's colour-blind-safe palette. Blue is kept for CSC and vermilion for SCSC. A figure
# that shows the control, which learns from false labels, keeps green for it.
CSC = "#0072B2"
SCSC = "#D55E00"
CONTROL = "#009E73"
NEUTRAL = "#666666"
OTHERS = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=OTHERS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "errorbar.capsize": 2.5,
    "font.size": 9,
    "grid.color": "#E6E6E6",
    "image.cmap": "gray",
    "image.interpolation": "nearest",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    # Labels hold file and class names, in which a dollar sign is a dollar sign.
    "text.parse_math": False,
}
_LONGEST_CAPTION = 30
_NO_STAMPS: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


def subplots(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (3.4, 2.7), **options: Any
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its ``(rows, columns)`` array of axes, each ``size`` inches."""
    mpl.rcParams.update(_STYLE)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def colour(name: str, index: int = 0) -> str:
    """The colour of the series ``name``: fixed for CSC and SCSC, else the ``index``-th other."""
    if name in ("CSC", "SCSC"):
        return CSC if name == "CSC" else SCSC
    if index < len(OTHERS):
        return OTHERS[index]
    # Steps of the golden ratio around the hues never come back to one.
    return to_hex(hsv_to_rgb((index * 0.618034 % 1, 0.75, (0.95, 0.6)[index % 2])).tolist())


def draw_interval(
    axes: Axes, x: ArrayLike, mean: ArrayLike, low: ArrayLike, high: ArrayLike, **options: Any
) -> Any:
    """Draw means with error bars. An interval that is NaN (one seed) is left out."""
    centre = np.asarray(mean, float)
    errors = np.nan_to_num([centre - np.asarray(low, float), np.asarray(high, float) - centre])
    return axes.errorbar(x, centre, errors.clip(0), **{"marker": "o", "elinewidth": 1, **options})


def show_picture(axes: Axes, picture: np.ndarray, title: str = "", **options: Any) -> Any:
    """Show a picture without ticks, grid or frame."""
    axes.set(xticks=[], yticks=[], title=title, frame_on=False)
    return axes.imshow(picture, **options)


def caption(name: str) -> str:
    """A file's or a class's name as one short line of valid text."""
    line = " ".join(name.encode(errors="replace").decode().split())
    return line[:_LONGEST_CAPTION] + "…" * (len(line) > _LONGEST_CAPTION)


def save_figure(
    figure: Figure, path: StrPath, formats: Sequence[str] = ("png", "pdf"), dpi: int = 150
) -> None:
    """Write ``path.png`` and ``path.pdf``, or that file alone if ``path`` ends in either."""
    _plain_log_ticks(figure)
    stem = Path(path)
    if stem.suffix[1:] in _NO_STAMPS:
        stem, formats = stem.with_suffix(""), [stem.suffix[1:]]
    for kind in formats:
        with atomic_path(f"{stem}.{kind}") as temporary, warnings.catch_warnings():
            # A name in a script that the font lacks is drawn as boxes, which is no fault of the
            # run.
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure.savefig(temporary, dpi=dpi, metadata=_NO_STAMPS[kind])


def _plain_log_ticks(figure: Figure) -> None:
    # Matplotlib writes logarithmic ticks in mathtext, which the style turns off.
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        if isinstance(axis.get_minor_formatter(), ticker.LogFormatterMathtext):
            axis.set_minor_formatter(ticker.LogFormatter())
