"""The settings that every dataset has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from omegaconf import MISSING

from scsc.errors import InputError
from scsc.models import checks

# Enlarging by more than this shows nothing new, and takes very long.
MOST_SCALE = 16


@dataclass
class DatasetKeys:
    """A structured config. A new key needs a default, so that older config files still work."""

    # The dimension of the samples, or None if the length of model.filter_size gives it.
    NDIM: ClassVar[int | None] = 2

    name: str = MISSING
    classes: Any = MISSING
    scale: Any = MISSING
    colour: bool = MISSING
    positives: str = MISSING
    centre_size: int = MISSING
    max_positives: int | None = MISSING
    negatives: float = MISSING
    n_train: int | None = MISSING
    n_val: int | None = MISSING
    n_test: int | None = MISSING
    split: str = "auto"
    point_radius: float | None = None

    def check(self) -> None:
        """Refuse bad values. A dataset with keys of its own extends this."""
        checks.number("dataset.negatives", self.negatives, positive=True)
        for factor in self.scale_factors():
            checks.number("dataset.scale", factor, positive=True, most=MOST_SCALE)
        if self.point_radius is not None:
            checks.number("dataset.point_radius", self.point_radius, positive=True)
        checks.count("dataset.centre_size", self.centre_size, most=10_000)
        for key, least in (("n_train", 1), ("max_positives", 1), ("n_val", 0), ("n_test", 0)):
            value = getattr(self, key)
            if value is not None and (type(value) is not int or value < least):
                raise InputError(
                    f"dataset.{key} must be a whole number of at least {least}, or null"
                )
        self.check_choice("positives", "centre", "segment")
        self.check_choice("split", "auto", "random")
        if not isinstance(self.colour, bool):
            raise InputError(f"dataset.colour must be true or false, not {self.colour!r}")

    def scale_factors(self) -> list[Any]:
        """The numbers in ``scale``. A picture has one factor for both axes."""
        return [] if self.scale == "auto" else [self.scale]

    def check_choice(self, key: str, *choices: str) -> None:
        if (value := getattr(self, key)) not in choices:
            listed = f"{', '.join(choices[:-1])} or {choices[-1]}"
            raise InputError(f"dataset.{key} must be {listed}: {value!r}")


def class_values(wanted: Any, known: Sequence[str]) -> dict[str, int]:
    """The label value of each chosen class, by name; None chooses all that are ``known``."""
    names = list(known) if wanted is None else [str(name) for name in wanted]
    for name in names:
        if name not in known:
            listed = ", ".join(map(repr, known)) or "none"
            raise InputError(
                f"dataset.classes: unknown class {name!r}; the known ones are {listed}"
            )
    if len(set(names)) < len(names):
        raise InputError(f"dataset.classes names a class twice: {names}")
    return {name: value for value, name in enumerate(names, 1)}
