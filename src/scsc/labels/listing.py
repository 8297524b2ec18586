"""Lists the photos in a folder, for commands that need no labels."""

from pathlib import Path
from typing import NamedTuple

from scsc.data.findings import Findings
from scsc.files import StrPath
from scsc.labels.folders.lookalikes import unmarked_masks
from scsc.labels.folders.tree import read_tree


class Listing(NamedTuple):
    """The photos. ``left_out`` has a line for each reason why pictures were passed over."""

    photos: list[Path]
    left_out: list[str]


def list_photos(folder: StrPath) -> Listing:
    """The photos in a folder and all its subfolders, by path. Each path begins with ``folder``.

    Label pictures, the by-products of labelling tools and scsc's own output are left out.
    """
    findings = Findings()
    tree = read_tree(str(folder), None, findings)
    masks = {*tree.masks, *unmarked_masks(tree)}
    findings.leave("label pictures", *(file.shown for file in sorted(masks)))
    photos = sorted({*tree.photos, *tree.other_pictures} - masks)
    return Listing([Path(folder, photo.shown) for photo in photos], findings.left_out_lines())
