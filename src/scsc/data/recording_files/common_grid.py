"""Bring the channels of a file onto one regular grid of times."""

from collections.abc import Sequence

import numpy as np

from scsc.data.recording import channel_numbers
from scsc.errors import InputError

# A channel that is this many times slower than the fastest, such as a temperature beside an EEG,
# cannot show the same events.
_TOO_SLOW = 10
# Filling gaps with NaN may take this many values, or else ten times as many as the file holds.
_VALUES_ALLOWED = 2**27


def choose_channels(
    wanted: Sequence[str | int] | None,
    names: Sequence[str],
    rates: Sequence[float],
    triggers: Sequence[str] = (),
) -> tuple[list[int], list[str]]:
    """The numbers of the channels to read, and notes for the user.

    Unless they are ``wanted``, the ``triggers`` and very slow channels are left out.
    """
    notes = []
    if wanted is not None:
        chosen = channel_numbers(wanted, names, len(names))
    else:
        signals = [number for number, name in enumerate(names) if name not in triggers]
        if not signals:
            raise InputError("holds no signals")
        fastest = max(rates[number] for number in signals)
        chosen = [number for number in signals if rates[number] * _TOO_SLOW > fastest]
        if slow := [names[number] for number in signals if number not in chosen]:
            notes.append(f"left out the channels far slower than {fastest:g} Hz: {', '.join(slow)}")
        notes += [f"left out the trigger channel {name}" for name in names if name in triggers]
    rate = max(rates[number] for number in chosen)
    if slower := [names[number] for number in chosen if rates[number] < rate]:
        notes.append(f"interpolated the slower channels to {rate:g} Hz: {', '.join(slower)}")
    return chosen, notes


def stretched(signal: np.ndarray, length: int) -> np.ndarray:
    """Interpolate a slower channel linearly, so that it has ``length`` samples in the same time."""
    if len(signal) == length:
        return signal
    return np.interp(np.arange(length) * (len(signal) / length), np.arange(len(signal)), signal)


def with_gaps(values: np.ndarray, length: int) -> np.ndarray:
    """An array of NaN with ``length`` rows, in which ``values`` and the gaps between them fit."""
    if length * values.shape[1] > max(_VALUES_ALLOWED, 10 * values.size):
        raise InputError(
            f"its gaps in time are {length / len(values):.0f} times as long as its samples; "
            "save each stretch as a file of its own"
        )
    return np.full((length, values.shape[1]), np.nan, values.dtype)
