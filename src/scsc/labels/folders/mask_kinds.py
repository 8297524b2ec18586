"""What label pictures are taken for where no key says, by their names and their pieces."""

import warnings
from pathlib import Path

import numpy as np

from scsc.labels.folders import naming
from scsc.labels.folders.mask_pictures import GREY, Reading, Survey, survey
from scsc.labels.folders.pairing import File

MAX_CLASSES = 64


def label_words(file: File) -> set[str]:
    """The words by which a file's name and its folder call it a label."""
    marked = naming.without_label_word(file.stem)
    folders = (name for name in file.folders if naming.place((name,)).role == "labels")
    hints = {word for name in folders for word in naming.folder_words(name)}
    return hints | {*naming.words(marked[1]), f"_{marked[1]}"} if marked else hints


def are_soft(surveys: list[Survey]) -> bool:
    """Whether the levels are the smoothed edges of two-level masks, and not classes or ids."""
    between, sloped, solid = np.sum([one.between for one in surveys], axis=0)
    area = sum(one.regions.area.sum() for one in surveys)
    # In a photo, nearly every pixel is on a slope.
    return bool(sloped > 0.3 * between and solid < 0.05 * between and between < 0.6 * area)


def background_of(surveys: list[Survey]) -> int:
    """Black or 0, unless the masks show that another code lies behind the objects."""

    def border(code: int) -> float:
        return np.mean([one.regions.border[one.regions.code == code].sum() for one in surveys])

    codes = frozenset[int]().union(*(one.codes for one in surveys))
    white = 255 * (GREY if surveys[0].coloured else 1)
    firsts = {one.first_code for one in surveys}
    # A palette's index 0 is the background in whatever colour, unless an optimiser sorted it.
    if len(firsts) == 1 and (first := firsts.pop()):
        alone = first == white and 0 not in codes
        if alone or border(first) > (border(0) if 0 in codes else 0.5):
            return first
    # Beside several grey levels, 255 is void.
    if 0 not in codes and (surveys[0].coloured or len(codes) == 2) and border(white) > 0.5:
        return white
    return 0


def are_instances(surveys: list[Survey], hints: set[str], first: Path) -> bool:
    """Ids are one piece each, as a class seldom is. A few such values could be either."""
    regions = np.concatenate([one.regions for one in surveys])
    most = max(len(one.regions) for one in surveys)
    whole = np.count_nonzero(regions["pieces"] == 1) / max(len(regions), 1)
    if hints & naming.INSTANCE_WORDS or (most > MAX_CLASSES and whole > 0.6):
        return True
    if most < 2 or whole < 0.7 or any(one.coloured for one in surveys):
        return False
    counted = all(max(one.codes, default=0) == len(one.codes) for one in surveys)
    varied = len({one.codes for one in surveys if one.codes}) > 1
    alike = regions["area"].max() <= 4 * np.median(regions["area"])
    # Cellpose and StarDist write 16 bits or more, and Cellpose's files end in _masks.
    typical = all(one.deep for one in surveys) or "_masks" in hints
    if typical and (counted or (varied and most > 2)):
        return True
    if whole >= 0.9 and (most >= 16 or (most >= 8 and alike) or (most >= 5 and counted and varied)):
        return True
    if most >= 4:
        warnings.warn(
            f"{first}: its values are read as classes, though most mark one region; set "
            "dataset.masks to instances if they number objects, or else to classes",
            stacklevel=1,
        )
    return False


def single_share(surveys: list[Survey]) -> float:
    """The share of the pieces that are one pixel."""
    regions = np.concatenate([one.regions for one in surveys])
    return regions["single"].sum() / max(regions["pieces"].sum(), 1)


def are_dots(surveys: list[Survey], hints: set[str]) -> bool:
    small = all(one.regions.largest.max(initial=0) <= 9 for one in surveys)
    return bool(hints & naming.POINT_WORDS) or (small and single_share(surveys) > 0.5)


def share_of_one_region(path: Path) -> float:
    """The share of a picture that its mask covers if that is one region, and else 0."""
    whole = survey(path, Reading())
    marked = whole.without(0).regions
    is_one = len(marked) == 1 and marked.largest[0] > 0.9 * marked.area[0]
    return marked.area[0] / whole.regions.area.sum() if is_one else 0.0
