"""Recording files: EDF and BDF, WFDB, WAV, delimited text and NumPy arrays."""

import struct
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from scsc.data.recording import Recording, as_recording, as_values, checked_rate
from scsc.data.recording_files.edf import read_edf
from scsc.data.recording_files.sample_tables import read_sample_table
from scsc.data.recording_files.wfdb_records import read_wfdb, wfdb_files
from scsc.errors import InputError
from scsc.files import StrPath

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# These formats can hold marks. A WFDB record is named by its header.
ANNOTATED_SUFFIXES = (".edf", ".bdf", ".hea")
SUFFIXES = (*ANNOTATED_SUFFIXES, ".wav", ".npy", *TEXT_SUFFIXES)
FORMATS = "EDF, BDF, WFDB (.hea), WAV, .npy or CSV"


def read_recording(
    path: StrPath,
    rate: float | None = None,
    channels: Sequence[str | int] | None = None,
    annotator: str | None = None,
) -> Recording:
    """Read a recording, with the annotations that it holds.

    ``rate``, in hertz, serves a file that states none. ``channels`` are names, or numbers from 0.
    ``annotator`` is the extension of a WFDB record's annotation file, such as ``atr``.
    """
    path = recording_path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such recording")
    rate = None if rate is None else checked_rate(rate)
    try:
        # The libraries warn of damage that they work around, such as a file that is cut short.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            recording = _read(path, rate, channels, annotator)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{path}: {error}") from error
    except (
        ArithmeticError,
        EOFError,
        LookupError,
        OSError,
        TypeError,
        UnboundLocalError,
        ValueError,
        struct.error,
    ) as error:
        raise InputError(f"{path}: damaged, or not a recording of this format ({error})") from error
    if not len(recording.values):
        raise InputError(f"{path}: holds no samples")
    notes = [str(warning.message) for warning in caught if _is_about_the_file(warning)]
    return replace(recording, notes=tuple(dict.fromkeys([*recording.notes, *notes])))


def recording_path(path: StrPath) -> Path:
    """The file that stands for a recording. ``100`` and ``100.dat`` both mean ``100.hea``."""
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES and not path.is_dir():
        for header in (path.with_name(f"{path.name}.hea"), path.with_suffix(".hea")):
            if header.is_file():
                return header
    return path


def files_of(path: Path) -> list[Path]:
    """Every file that a recording is read from."""
    return wfdb_files(path) if path.suffix.lower() == ".hea" else [path]


def _read(
    path: Path, rate: float | None, channels: Sequence[str | int] | None, annotator: str | None
) -> Recording:
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        return read_edf(path, channels)
    if suffix == ".hea":
        return read_wfdb(path, channels, annotator)
    if suffix == ".wav":
        return _read_wav(path).select(channels)
    if suffix == ".npy":
        return _read_npy(path, rate).select(channels)
    if suffix in TEXT_SUFFIXES:
        return read_sample_table(path, rate, channels)
    raise InputError(f"not a format of recordings; save it as {FORMATS}")


def _is_about_the_file(warning: warnings.WarningMessage) -> bool:
    # SciPy also warns of each block of metadata in a WAV file that it skips, which is harmless.
    return issubclass(warning.category, UserWarning) and "non-data" not in str(warning.message)


def _read_wav(path: Path) -> Recording:
    """Full scale is 1 whatever the bit depth, as in sound editors."""
    rate, stored = wavfile.read(path)
    if stored.dtype.kind == "f":
        return Recording(as_values(stored), checked_rate(rate))
    values = as_values(stored.astype(np.float32))
    values /= 2 ** (8 * stored.dtype.itemsize - 1)
    if stored.dtype.kind == "u":
        values -= 1
    return Recording(values, checked_rate(rate))


def _read_npy(path: Path, rate: float | None) -> Recording:
    # Mapping the file checks its length, before memory is taken for the shape that it claims.
    shape = np.lib.format.open_memmap(path, mode="r").shape
    stored = np.load(path, allow_pickle=False)
    if len(shape) == 2 and shape[1] > shape[0]:
        note = f"read as {shape[0]} channels of {shape[1]} samples, with time along the second axis"
        return replace(as_recording(stored.T, rate), notes=(note,))
    return as_recording(stored, rate)
