"""Reads from the name of a file or folder whether it holds photos or labels, and of which part."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from scsc.data.images import SUFFIXES


def _with_plurals(listed: str) -> set[str]:
    return {word + ending for word in listed.split() for ending in ("", "s")}


POINT_WORDS = _with_plurals("dot point")
INSTANCE_WORDS = _with_plurals("instance inst") | {"cp", "man", "object", "segmentationobject"}
SCRIBBLE_WORDS = _with_plurals("scribble")
_LABEL = _with_plurals("mask label annotation annot anno gt groundtruth truth seg segmentation")
_LABEL |= POINT_WORDS | SCRIBBLE_WORDS | _with_plurals("instance")
_LABEL_FOLDER = _LABEL | _with_plurals("ann target xml json csv txt")
_LABEL_FOLDER |= {"segmentationclass", "segmentationobject"}
# The label folders of DRIVE, and those of the Cell Tracking Challenge with their sequence number.
_PUBLISHED = re.compile(r"(?:\d(?:st|nd|rd)_?)?[Mm]anual\d?|(\d\d)_(?:GT|ST|RES|ERR_SEG)|TRA")
_PHOTO = _with_plurals("image img jpegimage pngimage photo picture input")
# These differ between a photo's name and its label's, as in 001cell.png and 001dots.png.
_PHOTO_FILE = _PHOTO | {"raw", "cell", "rgb", "original", "sat"}
_PREVIEW = _with_plurals("visualization visualisation viz overlay preview thumbnail")
_PARTS = dict.fromkeys(("train", "training", "trainval", "tr"), "train")
_PARTS |= dict.fromkeys(("val", "valid", "validation"), "val")
_PARTS |= dict.fromkeys(("test", "testing", "ts"), "test")
# Words that belong to the label word after them, as in cp_masks or ground_truth.
_QUALIFIERS = (("cp",), ("ground",), ("instance",), ("man",))
# Words that do not help to tell one folder from another.
_FILLERS = {"data", "set", "obj", "ground", "class", "object", "png"}


class Place(NamedTuple):
    """What the names of the folders above a file say about it."""

    # "photos", "labels" or "preview".
    role: str | None
    # "train", "val" or "test".
    part: str | None
    # What else the names hold, such as day1. It tells apart photos of the same name.
    context: tuple[str, ...]


def fold(name: str) -> str:
    """A name in a form for comparing, since file systems treat case and accents differently."""
    return unicodedata.normalize("NFC", name).casefold()


def stem(name: str) -> str:
    """A folded name without the suffix of an image file. Any other dot is part of the name."""
    head, dot, tail = fold(name).rpartition(".")
    return head if head and dot + tail in SUFFIXES else fold(name)


def words(name: str) -> tuple[str, ...]:
    """The runs of letters and the runs of digits in a folded name."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", fold(name)))


def folder_words(name: str) -> tuple[str, ...]:
    """Like ``words``, but this also splits names such as SegmentationClass and trainannot."""
    joints = r"(?<=[a-z])(?=[A-Z])|(?:(?<=train)|(?<=val)|(?<=test))(?=annot|set|ima?g|label|mask)"
    return words(re.sub(joints, " ", name))


def part_named(name: str) -> str | None:
    """The part of a split that a name mentions, such as val for instances_val2017."""
    found = {_PARTS[word] for word in folder_words(name) if word in _PARTS and len(word) > 2}
    return found.pop() if len(found) == 1 else None


def _folder(name: str) -> tuple[str | None, str | None, str]:
    """The role, the part and the rest of one folder's name."""
    if published := _PUBLISHED.fullmatch(name):
        return "labels", None, published[1] or ""
    spelled = folder_words(name)
    roles = (("preview", _PREVIEW), ("labels", _LABEL_FOLDER), ("photos", _PHOTO))
    role = next((role for role, known in roles if known.intersection(spelled)), None)
    rest = [word for word in spelled if word not in _LABEL_FOLDER | _PHOTO | _FILLERS]
    named = [word for word in rest if not word.isdigit()]
    # cats_train and train2017 are parts of a split, and test_tubes is not.
    part = _PARTS.get(named[-1]) if named and (role or len(named[-1]) > 2) else None
    if part:
        rest.remove(named[-1])
    return role, part, "_".join(rest) if role or part else fold(name)


@lru_cache(maxsize=2**12)
def place(folders: tuple[str, ...]) -> Place:
    role, part, context = None, None, []
    for name in folders:
        its_role, its_part, rest = _folder(name)
        # Inside a folder of photos, a subfolder such as seg_01 holds photos too.
        if role == "photos" and its_role and (rest or its_role == "preview"):
            its_role, rest = None, fold(name)
        role, part = its_role or role, its_part or part
        context += [rest] * bool(rest)
    return Place(role, part, tuple(context))


def split_label_word(name: str) -> tuple[tuple[str, ...], str] | None:
    """Split a name such as a_cp_masks into its other words and its label word, cp_masks."""
    spelled = words(name)
    for index in reversed(range(len(spelled))):
        if (
            spelled[index] in _LABEL
            or spelled[index] == "manual"
            or spelled[index - 1 : index + 1] == ("man", "track")
        ):
            start = index - (spelled[index - 1 : index] in _QUALIFIERS)
            return spelled[:start] + spelled[index + 1 :], "_".join(spelled[start : index + 1])
    return None


def words_without_label(name: str) -> tuple[str, ...]:
    split = split_label_word(name)
    return split[0] if split else words(name)


def without_photo_words(spelled: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(word for word in spelled if word not in _PHOTO_FILE)
