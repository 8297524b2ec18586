"""The kinds of file that a dataset can hold, and how a model that learned from them reads more.

A model stores its dataset's kind, so that it reads new files and arrays by the same rules. The kind
for arrays is defined here, and those for pictures and for recordings have modules of their own.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from scsc.data.images import ModelInput, checked_channels
from scsc.data.intensity import checked_range
from scsc.data.picture_files import PictureFiles
from scsc.data.recording_samples import RecordingFiles
from scsc.data.resize import resize_array
from scsc.errors import InputError
from scsc.models import checks
from scsc.models.array_forms import MAX_VALUES

AXES = {1: ("sample",), 2: ("row", "column"), 3: ("slice", "row", "column")}


@dataclass(frozen=True)
class ArrayFiles:
    """Signals, images or volumes in ``.npy`` files and TIFF stacks, which keep their own unit.

    ``channel_axis`` is that of the files. What is read has its channels last. A position that is
    NaN or infinite in any channel is hidden.
    """

    ndim: int
    channel_axis: int | None = None
    n_channels: int | None = None

    are_pictures: ClassVar[bool] = False
    suffixes: ClassVar[tuple[str, ...]] = (".npy", ".tif", ".tiff")
    resize = staticmethod(resize_array)

    def read_file(self, path: Path, mask: Path | None = None) -> ModelInput:
        array = load_array(path, has_channels=self.channel_axis is not None)
        try:
            return self.read_array(array, None if mask is None else load_array(mask))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def read_array(self, data: Any, mask: Any = None) -> ModelInput:
        axis, shape = self.channel_axis, np.shape(data)
        fits = len(shape) == self.ndim + (axis is not None)
        if not fits or (axis is not None and self.n_channels not in (None, shape[axis])):
            raise InputError(
                f"expected an array of shape {self.shape_text()}, not {shape}. The length of "
                "model.filter_size gives the dimension, and dataset.channel_axis the channels' axis"
            )
        values = np.asanyarray(data)
        if values.dtype.kind == "f":
            values = np.ma.masked_invalid(values)
        planes, seen = checks.image_and_mask(values, mask, axis, "the array", self.ndim)
        return ModelInput(planes[0] if axis is None else np.moveaxis(planes, 0, -1), seen, False)

    def shape_text(self) -> str:
        axes = [f"{name}s" for name in AXES[self.ndim]]
        if self.channel_axis is not None:
            axes.insert(self.channel_axis % (self.ndim + 1), f"{self.n_channels or 'the'} channels")
        return f"({', '.join(axes)})"

    def is_batch(self, shape: tuple[int, ...]) -> bool:
        """Whether an array of this shape holds several inputs along its first axis."""
        return len(shape) == 1 + self.ndim + (self.channel_axis is not None)

    def as_in_files(self, image: np.ndarray) -> np.ndarray:
        """An image with its channels on the axis that the files have them on."""
        return image if self.channel_axis is None else np.moveaxis(image, -1, self.channel_axis)

    def stored(self) -> dict[str, Any]:
        return {"arrays": asdict(self)}


Files = PictureFiles | ArrayFiles | RecordingFiles


def restored_files(settings: Mapping[str, Any], n_channels: int | None) -> Files:
    """The kind that ``stored`` gave these settings, for a model of this many channels."""
    if "arrays" in settings:
        files = ArrayFiles(**settings["arrays"])
        if (
            files.n_channels != n_channels
            or not -files.ndim - 1 <= (files.channel_axis or 0) <= files.ndim
        ):
            raise ValueError("its channels do not match its filters")
        return files
    intensity_range = checked_range(settings.get("intensity_range"), "intensity_range")
    channels = checked_channels(settings.get("channels"), "channels")
    return PictureFiles(n_channels, intensity_range, channels)


def load_array(path: Path, has_channels: bool = False) -> np.ndarray:
    """The values of a ``.npy`` file or a TIFF stack, as they are stored."""
    if path.suffix.lower() not in ArrayFiles.suffixes:
        raise InputError(f"{path}: expected a .npy file or a TIFF stack")
    try:
        if path.suffix.lower() != ".npy":
            return _load_stack(path, has_channels)
        # Mapping the file checks its length before any memory is taken.
        mapped = np.lib.format.open_memmap(path, "r")
        _check_size(path, mapped.size)
        return np.array(mapped)
    except InputError:
        raise
    except Exception as error:
        # A damaged TIFF can fail in any of the decoders, each with an error of its own.
        raise InputError(f"{path}: damaged, or not an array of numbers ({error})") from error


def _load_stack(path: Path, has_channels: bool) -> np.ndarray:
    import tifffile

    with tifffile.TiffFile(path) as file:
        first = file.series[0]
        _check_size(path, sum(series.size for series in file.series))
        if not has_channels and ("C" in first.axes or first.axes.endswith("S")):
            axis = first.axes.index("C") if "C" in first.axes else -1
            raise InputError(
                f"{path}: its axis {axis} holds channels, which would be read as space. An image "
                f"needs dataset.channel_axis={axis}; labels and masks must have no channels"
            )
        if any(series.shape != first.shape for series in file.series):
            raise InputError(f"{path}: holds images of different shapes; save each to its own file")
        # A stack that was written a page at a time has a series for each slice.
        slices = [series.asarray() for series in file.series]
        return slices[0] if len(slices) == 1 else np.stack(slices)


def _check_size(path: Path, n_values: int) -> None:
    if n_values > MAX_VALUES:
        raise InputError(f"{path}: holds {n_values:,} values; the limit is {MAX_VALUES:,}")
