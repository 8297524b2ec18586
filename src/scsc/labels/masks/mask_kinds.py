"""Decides, for all the masks of a dataset, how they are decoded and what their values stand for.

A key such as ``dataset.masks`` decides where it is set. Otherwise the names of the files and the
shapes of their regions do, by the signs that docs/own-data.md lists.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scsc.data.findings import Findings, progress
from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.file_lists import File, evenly_spaced
from scsc.labels.folder_keys import FolderKeys
from scsc.labels.legends import is_background
from scsc.labels.masks.mask_pictures import GREY, Decoding, MaskSummary, summarise

MAX_CLASSES = 64
# How many masks are read where a sample of them is enough.
SAMPLED = 32
# The values that a binary mask may give its objects.
BINARY_CODES = {1, 255, 65535}


def code_number(code: str) -> int:
    """The number behind a level such as ``3``, or behind a colour such as ``#ff0000``."""
    return int(code[1:], 16) if "#" in code else int(code)


@dataclass(frozen=True)
class MaskSurvey:
    """A summary of each mask that was read, without its background, and what they all share."""

    paths: list[Path]
    summaries: list[MaskSummary]
    decoding: Decoding
    coloured: bool
    background: int
    # Whether every mask has a palette whose index 0 is the background.
    first_is_background: bool

    @cached_property
    def last_is_void(self) -> bool:
        """Whether a palette's index 255 is void. If nothing else is marked, it is the object."""
        return self.coloured and any(one.codes - {one.last_code} for one in self.summaries)

    def codes(self) -> set[int]:
        """The codes in all the masks, other than the background and a palette's void."""
        return {
            code
            for one in self.summaries
            for code in one.codes
            if not (self.last_is_void and code == one.last_code)
        }

    def spelled(self, code: int) -> str:
        """A code as users write it."""
        return f"#{code:06x}" if self.coloured else str(code)

    def is_binary(self, legend: dict[str, str]) -> bool:
        """Whether each mask marks objects with 1 or white only, and no legend names that value."""
        return not self.coloured and all(
            len(one.codes) < 2
            and one.codes <= {0, *BINARY_CODES}
            and legend.keys().isdisjoint(map(str, one.codes))
            for one in self.summaries
        )


class MaskKind(NamedTuple):
    """What the masks mark. If none of these holds, each connected region is an object."""

    scribbles: bool
    instances: bool
    dots: bool
    # Whether each marked pixel is a dot of its own, even where it touches another.
    pixel_dots: bool


def label_words(files: list[File]) -> set[str]:
    """The words that mark all these files as labels, in their names or their folders' names.

    A word in a file's own name is also given with an underscore, as in ``_masks``.
    """

    def words_of(file: File) -> set[str]:
        folders = (name for name in file.folders if naming.place((name,)).role == "labels")
        words = {word for name in folders for word in naming.folder_words(name)}
        split = naming.split_label_word(file.stem)
        return words | {*naming.words(split[1]), f"_{split[1]}"} if split else words

    return set.intersection(*map(words_of, files))


def survey_masks(
    paths: list[Path],
    keys: FolderKeys,
    wanted_codes: list[str],
    legend: dict[str, str],
    findings: Findings,
) -> MaskSurvey:
    """Read the masks, or a sample of them if only a few images will be used."""
    stated = wanted_codes or list(legend)
    decoding = Decoding(indices=any(map(str.isdigit, stated)) if stated else None)
    if keys.n_train is not None and 2 * keys.n_train < len(paths):
        sample = evenly_spaced(paths, SAMPLED)
        seen = {code for path in sample for code in summarise(path, decoding).codes}
        if len(seen) > 1 and seen >= set(map(code_number, wanted_codes)):
            paths = sample
    summaries = [summarise(path, decoding) for path in progress(paths, "reading masks")]
    coloured = any(one.coloured for one in summaries)
    may_be_soft = keys.masks in ("auto", "points") and len(keys.classes or ()) < 2 and not coloured
    if keys.masks == "binary" or (may_be_soft and _have_soft_edges(summaries)):
        top = max(255 if one.coloured else max(one.codes, default=0) for one in summaries)
        decoding, coloured = decoding._replace(threshold=top / 2 if top >= 128 else 0), False
        findings.lines.append(f"note: the masks are cut at the level {decoding.threshold:g}")
        summaries = [summarise(path, decoding) for path in progress(paths, "cutting masks")]
    elif coloured or decoding.indices is False:
        summaries, coloured = [one.in_colour() for one in summaries], True

    named = {code_number(code): name for code, name in legend.items()}
    is_guessed = keys.background is None and not stated
    if keys.background is not None:
        background = _given_background(str(keys.background), summaries, coloured)
    elif 0 in named:
        background = next((code for code, name in named.items() if is_background(name)), 0)
    else:
        background = _guess_background(summaries) if is_guessed else 0
    is_first = all(one.first_code == background for one in summaries)
    summaries = [one.without(background) for one in summaries]
    survey = MaskSurvey(paths, summaries, decoding, coloured, background, is_first)
    if is_guessed and background:
        note = f"{survey.spelled(background)} is the masks' background (dataset.background sets it)"
        findings.lines.append(f"note: {note}")
    return survey


def _have_soft_edges(summaries: list[MaskSummary]) -> bool:
    """Whether the grey levels are the smoothed edges of binary masks, and not classes or ids."""
    between, sloped, solid = np.sum([one.between for one in summaries], axis=0)
    area = sum(one.regions.area.sum() for one in summaries)
    # The last condition rules out photos, in which nearly every pixel is on a slope.
    return bool(sloped > 0.3 * between and solid < 0.05 * between and between < 0.6 * area)


def _given_background(given: str, summaries: list[MaskSummary], coloured: bool) -> int:
    """The code that ``dataset.background`` means, as a colour or a level to suit the masks."""
    code = code_number(given)
    if coloured != ("#" in given):
        code = code * GREY if coloured else code & 255
    if code and not any(code in one.codes or one.lossy for one in summaries):
        raise InputError(f"dataset.background: no mask has the value {given}")
    return code


def _guess_background(summaries: list[MaskSummary]) -> int:
    """The background is 0, unless another code holds most of the masks' borders."""

    def border(code: int) -> float:
        return np.mean([one.regions.border[one.regions.code == code].sum() for one in summaries])

    codes = frozenset[int]().union(*(one.codes for one in summaries))
    white = 255 * (GREY if summaries[0].coloured else 1)
    firsts = {one.first_code for one in summaries}
    # A palette's index 0 is usually the background, but a PNG optimiser may have reordered it.
    if len(firsts) == 1 and (first := firsts.pop()):
        white_without_black = first == white and 0 not in codes
        if white_without_black or border(first) > (border(0) if 0 in codes else 0.5):
            return first
    # Among more than two grey levels, white is the usual mark of void and not of the background.
    if 0 not in codes and (summaries[0].coloured or len(codes) == 2) and border(white) > 0.5:
        return white
    return 0


def find_kind(
    survey: MaskSurvey, paths: list[Path], keys: FolderKeys, words: set[str], may_be_ids: bool
) -> MaskKind:
    """Decide what the masks mark. ``words`` are their ``label_words``."""
    summaries, is_auto = survey.summaries, keys.masks == "auto"
    scribbles = keys.masks == "scribbles" or (is_auto and bool(words & naming.SCRIBBLE_WORDS))
    is_auto &= not scribbles
    regions = np.concatenate([one.regions for one in summaries])
    single_pixels = regions["single"].sum() / max(regions["pieces"].sum(), 1)
    are_tiny = regions["largest"].max(initial=0) <= 9 and single_pixels > 0.5
    dots = keys.masks == "points" or (is_auto and bool(words & naming.POINT_WORDS or are_tiny))
    # With black dots on white, the white would be one huge dot. It is read as a region instead, so
    # that the check of plausibility notices it and asks for dataset.background.
    dots &= keys.background is not None or any(one.regions.border.sum() < 0.9 for one in summaries)
    instances = keys.masks == "instances"
    if may_be_ids and (is_auto or keys.masks == "points"):
        if survey.first_is_background:
            # Only the indices of a palette, and not its colours, show whether they count objects.
            sample, as_indices = evenly_spaced(paths, SAMPLED), Decoding(indices=True)
            summaries = [summarise(path, as_indices).without(0) for path in sample]
        instances = _are_instances(summaries, words, paths[0])
    if instances and any(one.lossy for one in summaries):
        raise InputError(
            f"{paths[0].parent}: lossy compression has mixed the colours that number the objects; "
            "save the masks as PNG, or set dataset.masks=binary"
        )
    return MaskKind(scribbles, instances, dots, pixel_dots=dots and single_pixels > 0.8)


def _are_instances(summaries: list[MaskSummary], words: set[str], first: Path) -> bool:
    """Whether the values number objects, and are not classes.

    An object is one connected piece, which a class seldom is. Where there are only a few values,
    that is not proof enough, and other signs must agree.
    """
    regions = np.concatenate([one.regions for one in summaries])
    most = max(len(one.regions) for one in summaries)
    in_one_piece = np.count_nonzero(regions["pieces"] == 1) / max(len(regions), 1)
    if words & naming.INSTANCE_WORDS or (most > MAX_CLASSES and in_one_piece > 0.6):
        return True
    if most < 2 or in_one_piece < 0.7 or any(one.coloured for one in summaries):
        return False
    consecutive = all(max(one.codes, default=0) == len(one.codes) for one in summaries)
    varied = len({one.codes for one in summaries if one.codes}) > 1
    of_like_size = regions["area"].max() <= 4 * np.median(regions["area"])
    # Cellpose and StarDist write 16 bits or more, and Cellpose's files end in _masks.
    from_a_tool = all(one.deep for one in summaries) or "_masks" in words
    if from_a_tool and (consecutive or (varied and most > 2)):
        return True
    enough = 5 if consecutive and varied else 8 if of_like_size else 16
    if in_one_piece >= 0.9 and most >= enough:
        return True
    if most >= 4:
        warnings.warn(
            f"{first}: its values are read as classes, though most mark one region; set "
            "dataset.masks to instances if they number objects, or else to classes",
            stacklevel=1,
        )
    return False
