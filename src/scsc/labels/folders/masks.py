"""A dataset's label pictures: binary, class, instance and dot masks, and scribbles."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from scsc.data.findings import Findings, progress
from scsc.data.keys import class_values
from scsc.data.targets import find_objects, find_points, pixel_points
from scsc.errors import InputError
from scsc.labels.folders import mask_kinds, naming
from scsc.labels.folders.folder_keys import FolderKeys
from scsc.labels.folders.legends import Legend, is_background, is_void
from scsc.labels.folders.mask_pictures import (
    GREY,
    TOLERANCE,
    VOID,
    MaskPicture,
    Reading,
    Survey,
    distinct,
    read_mask_picture,
    survey,
)
from scsc.labels.folders.painting import Painted
from scsc.labels.folders.pairing import File

_SET = {1, 255, 65535}
_CODE = re.compile(r"(?:(.*)=)?(\d+|#[0-9a-f]{6})", re.IGNORECASE)
# The colour that VOC's palette has at 255.
_VOC_VOID = 0xE0E0C0
_SAMPLED = 32
_MOST_STATED_CLASSES = 1000
_UNSEEN = "values that the sampled masks lack, which are void unless dataset.classes lists them"


def _number(code: str) -> int:
    return int(code[1:], 16) if "#" in code else int(code)


def _sample(paths: list[Path]) -> list[Path]:
    return paths[:: -(-len(paths) // _SAMPLED)]


def _boxes(ids: np.ndarray, values: np.ndarray) -> np.ndarray:
    """An object for each id, of the class in ``values`` that most of its pixels have."""
    numbered, inside = np.zeros(ids.shape, np.int32), (ids > 0) & (values > 0)
    numbered[inside] = np.unique(ids[inside], return_inverse=True)[1] + 1
    found = []
    for number, (rows, cols) in enumerate(ndimage.find_objects(numbered), 1):
        value = np.bincount(values[rows, cols][numbered[rows, cols] == number]).argmax()
        centre = (rows.start + rows.stop - 1) / 2, (cols.start + cols.stop - 1) / 2
        found.append([value, *centre, rows.stop - rows.start, cols.stop - cols.start])
    return np.array(found, float).reshape(-1, 5)


def _names(legend: Legend, paths: list[Path]) -> dict[str, str]:
    """CVAT's list gives a colour on each line. Masks without those colours hold line numbers."""
    if not legend.by_line:
        return legend.names
    surveys = [survey(path, Reading(indices=False)) for path in _sample(paths)]
    colours = {f"#{code:06x}" for one in surveys for code in one.in_colour().without(0).codes}
    in_rgb = any(one.lossy or (one.coloured and one.first_code is None) for one in surveys)
    are_lines = colours and not in_rgb and not colours & legend.names.keys()
    return legend.by_line if are_lines else legend.names


class MaskFiles:
    """``keys.classes`` lists indices or colours, each optionally as ``name=code``; None takes all.

    If only a few images will be read, a sample of the masks tells what kind they are.
    """

    def __init__(
        self, files: list[File], keys: FolderKeys, legend: Legend, findings: Findings
    ) -> None:
        paths, kind = [file.path for file in files], keys.masks
        hints = set.intersection(*map(mask_kinds.label_words, files))
        # A list of classes does not name ids.
        has_ids = kind == "instances" or (kind == "auto" and bool(hints & naming.INSTANCE_WORDS))
        names = {} if has_ids else _names(legend, paths)
        code_of = {name: code for code, name in names.items()}
        specs = [f"{s}={code_of[s]}" if s in code_of else s for s in map(str, keys.classes or ())]
        matches = [_CODE.fullmatch(spec) for spec in specs]
        asked = [match[2].lower() for match in matches if match]
        # Whether a key or a legend says what the values mean.
        self.are_named = bool(asked or names)
        stated = asked or list(names)
        self._reading = Reading(any(code.isdigit() for code in stated) if stated else None)
        surveyed = self._survey(paths, keys, asked, findings)
        self._coloured = (
            any(s.coloured for s in surveyed.values()) or self._reading.indices is False
        )
        self._coloured &= self._reading.threshold is None
        surveys = [one.in_colour() if self._coloured else one for one in surveyed.values()]
        self._background = self._find_background(keys.background, names, surveys, findings)
        self._first_is_background = all(one.first_code == self._background for one in surveys)
        self._surveys = surveys = [one.without(self._background) for one in surveys]
        binary = not self._coloured and not any(str(c) in names for s in surveys for c in s.codes)
        binary &= all(len(one.codes) < 2 and one.codes <= {0, *_SET} for one in surveys)
        self.are_named &= bool(asked) or not binary
        if kind == "auto" and hints & naming.SCRIBBLE_WORDS:
            kind = "scribbles"
        self.are_dots = kind == "points" or (kind == "auto" and mask_kinds.are_dots(surveys, hints))
        # The white around black dots is no dot, and the check of the reading must see it.
        self.are_dots &= keys.background is not None or any(
            one.regions.border.sum() < 0.9 for one in surveys
        )
        self._dot_is_pixel = self.are_dots and mask_kinds.single_share(surveys) > 0.8
        self._scribbles = kind == "scribbles"
        self.are_instances = kind == "instances"
        if kind in ("auto", "points") and not (binary or self.are_named):
            ids = surveys
            if self._first_is_background:
                # The colours of a palette do not show whether its indices count objects.
                ids = [survey(path, Reading(True)).without(0) for path in _sample(paths)]
            self.are_instances = mask_kinds.are_instances(ids, hints, paths[0])
        # With no other class beside it, the last index of a palette is the object.
        self._last_is_void = any(len(one.codes - {one.last_code}) for one in surveys)
        self._void = {_VOC_VOID if self._coloured else VOID} - {*map(_number, stated)}
        self._void |= {_number(code) for code, name in names.items() if is_void(name)}
        self._codes: list[int] | None = None
        if self.are_instances or (binary and len(specs) < 2 and not self._scribbles):
            if len(specs) > 1:
                raise InputError("dataset.classes: instance masks have one class, of any name")
            # There is one class, and it takes whatever name it is given.
            name = (matches[0] and matches[0][1]) or specs[0] if specs else None
            self.classes = {name or "object": 1}
        else:
            self._choose(self._known(list(surveyed), keys, findings), specs, names, findings)
        # The codes of the sample, where they decide the classes.
        self._sampled: set[int] | None = None
        if len(surveys) < len(files) and not self.are_instances and (binary or not asked):
            findings.lines.append(
                f"note: {len(surveys)} of the {len(files)} masks gave the classes"
            )
            self._sampled = {0, self._background, *(_SET if binary else self._codes_seen())}
        if not any(one.codes or one.lossy for one in surveys):
            raise InputError(f"{paths[0].parent}: the labels have no positive pixel")

    def _survey(
        self, paths: list[Path], keys: FolderKeys, asked: list[str], findings: Findings
    ) -> dict[Path, Survey]:
        """Where the masks have two levels and soft edges, this settles their threshold."""
        if keys.n_train is not None and 2 * keys.n_train < len(paths):
            seen = {code for path in _sample(paths) for code in survey(path, self._reading).codes}
            if len(seen) > 1 and seen >= set(map(_number, asked)):
                paths = _sample(paths)
        surveys = [survey(path, self._reading) for path in progress(paths, "reading masks")]
        may_be_soft = keys.masks in ("auto", "points") and len(keys.classes or ()) < 2
        may_be_soft &= not any(one.coloured for one in surveys)
        if keys.masks == "binary" or (may_be_soft and mask_kinds.are_soft(surveys)):
            top = max(255 if one.coloured else max(one.codes, default=0) for one in surveys)
            self._reading = self._reading._replace(threshold=top / 2 if top >= 128 else 0)
            findings.lines.append(
                f"note: the masks are cut at the level {self._reading.threshold:g}"
            )
            surveys = [survey(path, self._reading) for path in progress(paths, "cutting masks")]
        return dict(zip(paths, surveys, strict=True))

    def _find_background(
        self, given: Any, names: dict[str, str], surveys: list[Survey], findings: Findings
    ) -> int:
        if given is not None:
            code = _number(str(given))
            if self._coloured != ("#" in str(given)):
                code = code * GREY if self._coloured else code & 255
            if code and not any(code in one.codes or one.lossy for one in surveys):
                raise InputError(f"dataset.background: no mask has the value {given}")
            return code
        named = {_number(code): name for code, name in names.items()}
        if 0 in named:
            return next((code for code, name in named.items() if is_background(name)), 0)
        if code := 0 if self.are_named else mask_kinds.background_of(surveys):
            note = f"{self._spelled(code)} is the masks' background (dataset.background sets it)"
            findings.lines.append(f"note: {note}")
        return code

    def _spelled(self, code: int) -> str:
        return f"#{code:06x}" if self._coloured else str(code)

    def _codes_seen(self) -> set[int]:
        return {
            code
            for one in self._surveys
            for code in one.codes
            if code != one.last_code or not self._last_is_void or not self._coloured
        }

    def _known(self, paths: list[Path], keys: FolderKeys, findings: Findings) -> list[str] | None:
        """The codes of the classes in all files, or None if compression has blurred them."""
        lossy = next((p for p, one in zip(paths, self._surveys, strict=True) if one.lossy), None)
        codes = self._codes_seen()
        if void := [self._spelled(code) for code in sorted(codes & self._void)]:
            findings.leave(
                "values of the masks that are void unless dataset.classes lists them", *void
            )
        if keys.classes is None and (lossy or len(codes) > _MOST_STATED_CLASSES):
            raise InputError(
                f"{lossy or paths[0].parent}: too many colours or levels to tell the classes; "
                "list them in dataset.classes, set dataset.masks=instances if each is one object "
                "or dataset.masks=binary if all are one class, or save the masks as PNG"
            )
        return None if lossy else [self._spelled(code) for code in sorted(codes - self._void)]

    def _choose(
        self, known: list[str] | None, specs: list[str], legend: dict[str, str], findings: Findings
    ) -> None:
        matches = [_CODE.fullmatch(spec) for spec in specs]
        codes = [m[2].lower() if m else spec for m, spec in zip(matches, specs, strict=True)]
        names = [(m and m[1]) or code for m, code in zip(matches, codes, strict=True)]
        known = [code for code in codes if _CODE.fullmatch(code)] if known is None else known
        if not specs:
            # Of scribbles, the first value marks the background.
            codes = [c for c in known[self._scribbles :] if not is_background(legend.get(c, ""))]
            names = [legend.get(code, code) for code in codes]
        elif len(known) == len(specs) == 1 and not matches[0]:
            codes = known
        if self._scribbles and not set(known) - set(codes):
            raise InputError(
                "dataset.masks=scribbles needs strokes on the background too, of a value that "
                "dataset.classes does not list; dataset.masks=classes makes 0 the background"
            )
        chosen = class_values(codes, known)
        self._codes = list(map(_number, chosen))
        self.classes = class_values(names, names)
        others = (legend.get(code, code) for code in known if code not in chosen)
        findings.leave("values of the masks that count as background", *others)

    @property
    def description(self) -> str:
        if self.are_dots:
            return "dot masks, in which each dot is a point"
        if self.are_instances:
            return "instance masks, in which each id is an object (or set dataset.masks=classes)"
        if self._scribbles:
            return "scribbles, in which 0 is unlabelled"
        if self._codes is None:
            return "binary masks"
        return f"{'colour' if self._coloured else 'index'} masks (dataset.masks has other readings)"

    def code_of(self, value: int) -> str:
        """What the masks hold for a class, as ``dataset.background`` takes it."""
        if self._codes:
            return self._spelled(self._codes[value - 1])
        regions = max((one.regions for one in self._surveys), key=lambda found: found.area.sum())
        return self._spelled(regions.code[regions.area.argmax()])

    def rare_classes(self, few_pixels: int) -> int:
        """How many classes lie in one mask, or have few pixels in each."""
        masks, most = Counter[int](), Counter[int]()
        for one in self._surveys:
            masks.update(one.codes)
            most |= Counter(dict(zip(one.regions.code.tolist(), one.regions.area, strict=True)))
        small = 0 if self.are_dots else few_pixels
        return sum(masks[code] == 1 or most[code] <= small for code in self._codes or ())

    def _segments(self, picture: MaskPicture, codes: np.ndarray) -> np.ndarray:
        segments = np.zeros(codes.shape, np.int16)
        if self._codes is not None:
            segments[np.isin(codes, list(self._void - {self._background}))] = -1
        elif picture.indices is not None and self._first_is_background and self.are_instances:
            segments[picture.indices > 0] = 1
        else:
            segments[codes != self._background] = 1
        for value, code in enumerate(self._codes or (), 1):
            if picture.lossy:
                gaps = [abs((codes >> n & 255) - (code >> n & 255)) for n in (0, 8, 16)]
                segments[np.maximum.reduce(gaps) <= TOLERANCE] = value
            else:
                segments[codes == code] = value
        if picture.indices is not None and self._last_is_void and picture.coloured:
            segments[(picture.indices == VOID) & (codes != self._background)] = -1
        segments[(codes < 0) | (self._scribbles & (codes == self._background))] = -1
        return segments

    def paint(self, path: Path, ids: Path | None = None) -> Painted:
        """``ids`` is VOC's second picture, which tells the objects of a class apart."""
        picture = read_mask_picture(path, self._reading)
        codes = picture.codes * (GREY if self._coloured and not picture.coloured else 1)
        segments, unseen = self._segments(picture, codes), []
        if self._sampled and not picture.lossy:
            unseen = sorted(
                set(distinct(np.where(segments < 0, 0, codes)).tolist()) - self._sampled
            )
            segments[np.isin(codes, unseen)] = -1
        if self.are_instances:
            # A palette may give two ids one colour.
            numbers = codes if picture.indices is None else picture.indices.astype(int)
            objects = _boxes(numbers + 1, segments)
        elif self.are_dots:
            objects = pixel_points(segments) if self._dot_is_pixel else find_points(segments)
        elif ids and (numbers := read_mask_picture(ids, Reading(True)).codes).shape == codes.shape:
            objects = _boxes(numbers, segments)
        else:
            objects = find_objects(segments)
        if self.are_dots:
            segments, objects = np.minimum(segments, 0), objects * [1, 1, 1, 0, 0]
        return Painted(segments, objects, (_UNSEEN,) * len(unseen))
