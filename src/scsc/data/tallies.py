"""The counts of each sample, and the lines that tell a user what was read."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from scsc.data.dataset import Dataset
from scsc.data.findings import examples
from scsc.data.recording_samples import RecordingFiles
from scsc.data.resize import scale_text
from scsc.data.sample import Sample
from scsc.data.splits import Split


class Tally(NamedTuple):
    """Of one sample: a hash of its content, and for each class its objects and pixels."""

    digest: str
    labelled: bool
    objects: list[int]
    pixels: list[int]
    left_out: dict[str, int]


def tally(sample: Sample, n_classes: int) -> Tally:
    digest = hashlib.sha256(sample.name.encode(errors="surrogateescape"))
    if sample.rate is not None:
        digest.update(f"rate {sample.rate}".encode())
    for field, array in vars(sample).items():
        if isinstance(array, np.ndarray):
            digest.update(f"{field} {array.dtype} {array.shape}".encode() + array.tobytes())
    known = np.zeros(0, int) if sample.segments is None else sample.segments[sample.segments >= 0]
    objects, pixels = (
        np.bincount(values, minlength=n_classes + 1)[1:].tolist()
        for values in (sample.objects[:, 0].astype(int), known)
    )
    return Tally(digest.hexdigest(), known.size > 0, objects, pixels, Counter(sample.left_out))


def class_totals(classes: list[str], tallies: Mapping[int, Tally]) -> dict[str, dict[str, int]]:
    return {
        name: {
            "objects": sum(counted.objects[index] for counted in tallies.values()),
            "pixels": sum(counted.pixels[index] for counted in tallies.values()),
        }
        for index, name in enumerate(classes)
    }


def summarise(dataset: Dataset, parts: Split, tallies: Mapping[int, Tally]) -> str:
    findings, used = deepcopy(dataset.findings), set[int]().union(*parts)
    sizes = ", ".join(f"{len(indices)} {part}" for part, indices in parts._asdict().items())
    unused = f", {len(dataset) - len(used)} unused" * (len(used) < len(dataset))
    are_recordings = isinstance(dataset.files, RecordingFiles)
    images = f"images: {sizes}{unused}; scale {scale_text(dataset.scale)}"
    lines = [*findings.lines, f"labelled spans: {sizes}{unused}" if are_recordings else images]
    if dataset.intensity_range:
        lines.append("intensity: black is {:g} and white is {:g}".format(*dataset.intensity_range))
    kind = "the dataset's own (dataset.split=random pools it)" if any(dataset.parts) else "by seed"
    shared = sum(count for count in Counter(dataset.groups).values() if count > 1)
    related = f"; {shared} images are copies or tiles of a photo, each photo on one side"
    # The parts of recordings follow from their marks, and did not come with the dataset.
    if not (are_recordings and any(dataset.parts)):
        lines.append(f"split: {kind}{related * bool(shared)}")
    if any(dataset.parts):
        sides = {dataset.groups[index]: dataset.parts[index] for index in used}
        for name, group, part in zip(dataset.names, dataset.groups, dataset.parts, strict=True):
            if part is None:
                findings.leave("images in no part of the dataset's own split", name)
            elif sides.get(group, part) != part:
                findings.leave("copies of a photo that is held out", name)
    totals = class_totals(dataset.classes, tallies)
    classes = ", ".join(f"{name} ({counted['objects']})" for name, counted in totals.items())
    lines.append(f"classes (objects): {classes}" if classes else "classes: none, so no labels")
    if dataset.classes and (bare := [i for i, counted in tallies.items() if not counted.labelled]):
        lines.append(f"unlabelled images: {len(bare)} ({examples(dataset.names[i] for i in bare)})")
    for index, counted in tallies.items():
        for reason, count in counted.left_out.items():
            findings.leave(reason, *[dataset.names[index]] * count)
    return "\n".join(lines + findings.left_out_lines())
