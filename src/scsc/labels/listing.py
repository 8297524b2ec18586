"""Lists the pictures, arrays or recordings in a folder, without reading their labels."""

import re
from pathlib import Path
from typing import NamedTuple

from scsc.data.file_kinds import ArrayFiles, Files
from scsc.data.findings import Findings
from scsc.labels.file_lists import walk
from scsc.labels.folders.lookalikes import unmarked_masks
from scsc.labels.folders.tree import read_tree
from scsc.labels.marks.recording_folders import find_recordings

# How the stem of an array ends that scsc apply wrote.
_APPLIED_ARRAY = re.compile(r"\.(reconstruct|score\..*)$")


class Listing(NamedTuple):
    """Paths in order. ``left_out`` has a line for each reason why other files were passed over."""

    paths: list[Path]
    left_out: list[str]


def list_inputs(folder: Path, files: Files) -> Listing:
    """The files of this kind in a folder and all its subfolders, apart from labels and results."""
    if files.are_pictures:
        return _list_photos(folder)
    if isinstance(files, ArrayFiles):
        findings = Findings()
        arrays = find_arrays(folder, findings)
        labels = {path for path in arrays if "labels" in path.relative_to(folder).parts}
        findings.leave("labels", *(path.relative_to(folder).as_posix() for path in sorted(labels)))
        return Listing([path for path in arrays if path not in labels], findings.left_out_lines())
    recordings, findings = find_recordings(folder, with_marks=False)
    return Listing([recording.path for recording in recordings], findings.left_out_lines())


def _list_photos(folder: Path) -> Listing:
    """The photos in a folder and all its subfolders, by path. Each path begins with ``folder``.

    Label pictures, the by-products of labelling tools and scsc's own output are left out.
    """
    findings = Findings()
    tree = read_tree(str(folder), None, findings)
    masks = {*tree.masks, *unmarked_masks(tree)}
    findings.leave("label pictures", *(file.shown for file in sorted(masks)))
    photos = sorted({*tree.photos, *tree.other_pictures} - masks)
    return Listing([Path(folder, photo.shown) for photo in photos], findings.left_out_lines())


def find_arrays(folder: Path, findings: Findings) -> list[Path]:
    """The ``.npy`` files and TIFF stacks below a folder, apart from scsc's own output."""
    arrays = []
    for path in sorted(walk(folder, findings)):
        shown = path.relative_to(folder.parent).as_posix()
        if path.suffix.lower() not in ArrayFiles.suffixes:
            findings.leave("files that are neither .npy nor TIFF", shown)
        elif _APPLIED_ARRAY.search(path.stem):
            findings.leave("scsc's own output", shown)
        else:
            arrays.append(path)
    return arrays
