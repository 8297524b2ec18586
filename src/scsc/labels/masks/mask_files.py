"""Turns a dataset's label pictures into classes, segments and objects."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from scsc.data.findings import Findings
from scsc.data.keys import class_values
from scsc.data.targets import box_row, find_objects, find_points, pixel_points
from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.drawings.painting import Painted
from scsc.labels.file_lists import File, evenly_spaced
from scsc.labels.folder_keys import FolderKeys
from scsc.labels.legends import Legend, is_background, is_void
from scsc.labels.masks import mask_kinds
from scsc.labels.masks.mask_kinds import BINARY_CODES, SAMPLED, code_number
from scsc.labels.masks.mask_pictures import (
    GREY,
    JPEG_TOLERANCE,
    VOID,
    Decoding,
    MaskPicture,
    distinct,
    read_mask_picture,
    summarise,
)

_NAME_AND_CODE = re.compile(r"(?:(.*)=)?(\d+|#[0-9a-f]{6})", re.IGNORECASE)
# The colour that VOC's palette has at the index 255.
_VOC_VOID = 0xE0E0C0
_MOST_UNLISTED_CLASSES = 1000
_UNSEEN = "values that the sampled masks lack, which are void unless dataset.classes lists them"


class _WantedClass(NamedTuple):
    """An entry of ``dataset.classes``: a name, a code, or both as in ``window=3``."""

    name: str
    code: str | None


def _wanted_class(entry: str, legend: dict[str, str]) -> _WantedClass:
    if code := {name: code for code, name in legend.items()}.get(entry):
        return _WantedClass(entry, code)
    if match := _NAME_AND_CODE.fullmatch(entry):
        return _WantedClass(match[1] or match[2].lower(), match[2].lower())
    return _WantedClass(entry, None)


def _class_names(legend: Legend, paths: list[Path]) -> dict[str, str]:
    """The names by code. If the masks lack the colours that CVAT lists, they hold line numbers."""
    if not legend.by_line:
        return legend.names
    sample = [summarise(path, Decoding(indices=False)) for path in evenly_spaced(paths, SAMPLED)]
    colours = {f"#{code:06x}" for one in sample for code in one.in_colour().without(0).codes}
    in_rgb = any(one.lossy or (one.coloured and one.first_code is None) for one in sample)
    are_line_numbers = colours and not in_rgb and colours.isdisjoint(legend.names)
    return legend.by_line if are_line_numbers else legend.names


class MaskFiles:
    """The label pictures of a dataset. ``classes`` maps each name to its value in the segments."""

    def __init__(
        self, files: list[File], keys: FolderKeys, legend: Legend, findings: Findings
    ) -> None:
        paths, words = [file.path for file in files], mask_kinds.label_words(files)
        # The ids of objects are not named by a list of classes.
        are_called_ids = keys.masks == "auto" and words & naming.INSTANCE_WORDS
        names = {} if are_called_ids or keys.masks == "instances" else _class_names(legend, paths)
        wanted = [_wanted_class(str(entry), names) for entry in keys.classes or ()]
        wanted_codes = [one.code for one in wanted if one.code]
        self._survey = survey = mask_kinds.survey_masks(paths, keys, wanted_codes, names, findings)
        binary = survey.is_binary(names)
        # Whether a key or a legend says what the values mean.
        self.are_named = bool(wanted_codes or (names and not binary))
        self.kind = mask_kinds.find_kind(survey, paths, keys, words, not (binary or self.are_named))
        self._void = self._void_codes(wanted_codes, names)
        # The code of each class. There is none if everything but the background is one class.
        self._codes: list[int] | None = None
        if self.kind.instances or (binary and len(wanted) < 2 and not self.kind.scribbles):
            self.classes = _single_class(wanted)
        else:
            known = self._known_codes(keys, findings)
            self.classes, self._codes = self._choose_classes(wanted, known, names, findings)
        # If a sample of the masks gave the classes, the codes that it had. Any other code is void.
        self._sampled: set[int] | None = None
        n_read = len(survey.paths)
        if n_read < len(paths) and not self.kind.instances and (binary or not wanted_codes):
            findings.lines.append(f"note: {n_read} of the {len(paths)} masks gave the classes")
            self._sampled = {0, survey.background, *(BINARY_CODES if binary else survey.codes())}
        if not any(one.codes or one.lossy for one in survey.summaries):
            raise InputError(f"{paths[0].parent}: the labels have no positive pixel")

    def _void_codes(self, wanted_codes: list[str], names: dict[str, str]) -> set[int]:
        """The codes that the legend calls void, and 255 unless it is stated to be a class."""
        stated = set(map(code_number, wanted_codes or names))
        usual = {_VOC_VOID if self._survey.coloured else VOID} - stated
        return usual | {code_number(code) for code, name in names.items() if is_void(name)}

    def _known_codes(self, keys: FolderKeys, findings: Findings) -> list[str] | None:
        """The codes of the classes in the masks, or None if JPEG compression has blurred them."""
        survey, codes = self._survey, self._survey.codes()
        lossy = [p for p, one in zip(survey.paths, survey.summaries, strict=True) if one.lossy]
        void = map(survey.spelled, sorted(codes & self._void))
        findings.leave("values of the masks that are void unless dataset.classes lists them", *void)
        if keys.classes is None and (lossy or len(codes) > _MOST_UNLISTED_CLASSES):
            raise InputError(
                f"{lossy[0] if lossy else survey.paths[0].parent}: too many colours or levels to "
                "tell the classes; list them in dataset.classes, set dataset.masks=instances if "
                "each is one object or dataset.masks=binary if all are one class, or save the "
                "masks as PNG"
            )
        return None if lossy else [survey.spelled(code) for code in sorted(codes - self._void)]

    def _choose_classes(
        self,
        wanted: list[_WantedClass],
        known: list[str] | None,
        legend: dict[str, str],
        findings: Findings,
    ) -> tuple[dict[str, int], list[int]]:
        """The classes and their codes: the ``wanted`` ones, or else all that the masks have."""
        if known is None:
            known = [one.code for one in wanted if one.code]
        if not wanted:
            # In scribbles, the lowest value is the strokes on the background.
            marked = known[1:] if self.kind.scribbles else known
            wanted = [_WantedClass(legend.get(code, code), code) for code in marked]
            wanted = [one for one in wanted if not is_background(one.name)]
        elif len(known) == len(wanted) == 1 and wanted[0].code is None:
            # The only class in the masks takes whatever name it is given.
            wanted = [_WantedClass(wanted[0].name, known[0])]
        names, codes = [one.name for one in wanted], [one.code or one.name for one in wanted]
        if self.kind.scribbles and not set(known) - set(codes):
            raise InputError(
                "dataset.masks=scribbles needs strokes on the background too, of a value that "
                "dataset.classes does not list; dataset.masks=classes makes 0 the background"
            )
        chosen = class_values(codes, known)
        others = (legend.get(code, code) for code in known if code not in chosen)
        findings.leave("values of the masks that count as background", *others)
        return class_values(names, names), list(map(code_number, chosen))

    @property
    def description(self) -> str:
        if self.kind.dots:
            return "dot masks, in which each dot is a point"
        if self.kind.instances:
            return "instance masks, in which each id is an object (or set dataset.masks=classes)"
        if self.kind.scribbles:
            return "scribbles, in which 0 is unlabelled"
        if self._codes is None:
            return "binary masks"
        form = "colour" if self._survey.coloured else "index"
        return f"{form} masks (dataset.masks has other readings)"

    def code_of(self, value: int) -> str:
        """What the masks hold for the class of this value, as ``dataset.background`` takes it."""
        if self._codes:
            return self._survey.spelled(self._codes[value - 1])
        regions = max((one.regions for one in self._survey.summaries), key=lambda r: r.area.sum())
        return self._survey.spelled(regions.code[regions.area.argmax()])

    def count_rare_classes(self, few_pixels: int) -> int:
        """How many classes occur in only one mask, or have few pixels in every mask."""
        masks, most = Counter[int](), Counter[int]()
        for one in self._survey.summaries:
            masks.update(one.codes)
            most |= Counter(dict(zip(one.regions.code.tolist(), one.regions.area, strict=True)))
        small = 0 if self.kind.dots else few_pixels
        return sum(masks[code] == 1 or most[code] <= small for code in self._codes or ())

    def paint(self, path: Path, ids_path: Path | None = None) -> Painted:
        """Read one mask. ``ids_path`` is VOC's second picture, which numbers the objects."""
        picture = read_mask_picture(path, self._survey.decoding)
        codes = picture.codes * (GREY if self._survey.coloured and not picture.coloured else 1)
        segments, unseen = self._segments(picture, codes), []
        if self._sampled and not picture.lossy:
            unseen = list({*distinct(np.where(segments < 0, 0, codes)).tolist()} - self._sampled)
            segments[np.isin(codes, unseen)] = -1
        if self.kind.instances:
            # A palette may give two ids the same colour, so its indices are used.
            ids = codes if picture.indices is None else picture.indices.astype(int)
            objects = _objects_by_id(ids + 1, segments)
        elif self.kind.dots:
            objects = pixel_points(segments) if self.kind.pixel_dots else find_points(segments)
        elif (
            ids_path
            and (ids := read_mask_picture(ids_path, Decoding(True)).codes).shape == codes.shape
        ):
            objects = _objects_by_id(ids, segments)
        else:
            objects = find_objects(segments)
        if self.kind.dots:
            segments, objects = np.minimum(segments, 0), objects * [1, 1, 1, 0, 0]
        return Painted(segments, objects, (_UNSEEN,) * len(unseen))

    def _segments(self, picture: MaskPicture, codes: np.ndarray) -> np.ndarray:
        """The class value of each pixel, with 0 for the background and -1 for void."""
        survey, segments = self._survey, np.zeros(codes.shape, np.int16)
        is_marked = codes != survey.background
        if self._codes is not None:
            segments[np.isin(codes, list(self._void)) & is_marked] = -1
        elif picture.indices is not None and survey.first_is_background and self.kind.instances:
            segments[picture.indices > 0] = 1
        else:
            segments[is_marked] = 1
        for value, code in enumerate(self._codes or (), 1):
            if picture.lossy:
                gaps = [abs((codes >> n & 255) - (code >> n & 255)) for n in (0, 8, 16)]
                segments[np.maximum.reduce(gaps) <= JPEG_TOLERANCE] = value
            else:
                segments[codes == code] = value
        if picture.indices is not None and survey.last_is_void and picture.coloured:
            segments[(picture.indices == VOID) & is_marked] = -1
        segments[(codes < 0) | (self.kind.scribbles & ~is_marked)] = -1
        return segments


def _single_class(wanted: list[_WantedClass]) -> dict[str, int]:
    """Binary and instance masks have one class, which takes whatever name it is given."""
    if len(wanted) > 1:
        raise InputError("dataset.classes: instance masks have one class, of any name")
    return {(wanted[0].name if wanted else "") or "object": 1}


def _objects_by_id(ids: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """An object for each id. Its class is the one that most of its pixels have."""
    numbered, inside = np.zeros(ids.shape, np.int32), (ids > 0) & (segments > 0)
    numbered[inside] = np.unique(ids[inside], return_inverse=True)[1] + 1
    found = []
    for number, box in enumerate(ndimage.find_objects(numbered), 1):
        value = np.bincount(segments[box][numbered[box] == number]).argmax()
        found.append(box_row(int(value), box))
    return np.array(found, float).reshape(-1, 5)
