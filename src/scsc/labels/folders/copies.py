"""Which files are copies of one photo, and so must stay on one side of a split."""

import hashlib
import re
from collections import Counter

from scipy.cluster.hierarchy import DisjointSet

from scsc.data.findings import Findings
from scsc.labels.folders.pairing import File

# Roboflow's a_jpg.rf.<hash>, and the endings that scripts and file managers give to copies.
_ROBOFLOW = re.compile(r"(.+?)(?:_(?:jpe?g|png|bmp|tiff?|webp))?\.rf\.\w+")
_ENDING = r"[-_ ]+\(?(?:aug(?:mented)?|[hv]?flip(?:ped|[hv]|lr|ud)?|rot(?:ated?)?|copy)[-_ ]?\d*\)?"
_DERIVED = re.compile(rf"(.+?)(?:{_ENDING})+")


def _source(name: str) -> str:
    """The name of the photo that a file was made from."""
    while match := _ROBOFLOW.fullmatch(name) or _DERIVED.fullmatch(name):
        name = match[1]
    return name


def find_copies(photos: list[File], findings: Findings) -> dict[File, File]:
    """For each photo, one that stands for all of its copies."""
    groups = DisjointSet(photos)
    # Two originals of one name, such as train/1.png and test/1.png, are two photos.
    beside = {(photo.folders, photo.stem): photo for photo in photos}
    first = {(photo.place.context, photo.stem): photo for photo in photos}
    for photo in photos:
        if (source := _source(photo.stem)) != photo.stem:
            original = beside.get((photo.folders, source))
            groups.merge(photo, original or first.setdefault((photo.place.context, source), photo))
    sizes = {photo: photo.path.stat().st_size for photo in photos}
    counts, equal = Counter(sizes.values()), dict[bytes, list[File]]()
    for photo in (photo for photo in photos if counts[sizes[photo]] > 1):
        equal.setdefault(hashlib.sha256(photo.path.read_bytes()).digest(), []).append(photo)
    for same in equal.values():
        if 2 * len(same) > len(photos) + 1 or len(same) == len(photos) > 1:
            findings.lines.append(f"note: {len(same)} images are one file, too many for one side")
            continue
        for photo in same[1:]:
            groups.merge(same[0], photo)
    return {photo: groups[photo] for photo in photos}
