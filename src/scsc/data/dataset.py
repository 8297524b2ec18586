"""The samples of a dataset, each brought to the working scale when it is asked for."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from scsc.data.file_kinds import Files
from scsc.data.findings import progress
from scsc.data.intensity import IntensityRange
from scsc.data.keys import DatasetKeys
from scsc.data.picture_files import PictureFiles
from scsc.data.resize import Scale, Shape, resize_labels, resize_mask, scaled_shape
from scsc.data.sample import Contents, Raw, Sample
from scsc.data.targets import centre_targets, find_objects, scale_objects, scale_points
from scsc.errors import InputError
from scsc.tasks.matching import centres_and_sizes

# For scale=auto, the objects of about this many samples are measured.
_MEASURED = 50
# The size in working pixels that objects should have, unless the dataset has the key object_size.
# It fits an 11x11 filter.
_OBJECT_SIZE = 9
_SPECK = "objects smaller than a pixel at this dataset.scale"


class Dataset(Sequence[Sample]):
    """Reads a sample when it is indexed, and keeps none."""

    def __init__(self, contents: Contents, keys: DatasetKeys) -> None:
        self._records, self._keys = contents.records, keys
        self._object_size = getattr(keys, "object_size", _OBJECT_SIZE)
        self.classes, self.findings = contents.classes, contents.findings
        self._photos, self._files = contents.photos, contents.files
        self.ndim = contents.files.ndim if contents.files else PictureFiles.ndim
        self.names = [record.name for record in self._records]
        self.groups = [record.group or record.name for record in self._records]
        self.parts = [record.part if keys.split == "auto" else None for record in self._records]

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        record = self._records[index]
        if isinstance(raw := record.read(), Sample):
            return raw
        old = raw.image.shape[: self.ndim]
        seen = np.isfinite(raw.image).reshape(*old, -1).all(axis=-1)
        if not seen.all():
            raw = raw._replace(mask=seen if raw.mask is None else seen & raw.mask)
        shape = scaled_shape(old, self.scale)
        image = self.files.resize(raw.image, shape, raw.mask)
        mask = None if raw.mask is None else resize_mask(raw.mask, shape)
        if raw.segments is None:
            return Sample(record.name, image, mask, None, None, self._objects(raw), ndim=self.ndim)
        labels = self._labels(raw, raw.segments, shape)
        return Sample(record.name, image, mask, **labels, ndim=self.ndim)

    def _labels(self, raw: Raw, segments: np.ndarray, shape: Shape) -> dict[str, Any]:
        """The fields of a sample that hold its labels, resized to ``shape``."""
        found, old, keys = self._objects(raw), segments.shape, self._keys
        clicked = ~centres_and_sizes(found)[1].any(axis=1)
        regions = scale_objects(found[~clicked], old, shape)
        diameter = self._object_size
        if keys.point_radius:
            diameter = 2 * keys.point_radius * np.max(self.scale)
        points = scale_points(found[clicked], old, shape, diameter)
        objects, segments = np.vstack([regions, points]), resize_labels(segments, shape)
        if len(points):
            # The points are drawn after resizing, so that no scale loses a point.
            marks = centre_targets(segments, points, keys.centre_size)
            segments = np.where(marks > 0, marks, segments)
        targets = segments
        if keys.positives == "centre":
            targets = centre_targets(segments, objects, keys.centre_size)
        return {
            "segments": segments,
            "targets": targets,
            "objects": objects,
            "is_point": np.arange(len(objects)) >= len(regions) if len(points) else None,
            "left_out": raw.left_out + (_SPECK,) * (len(found) - len(objects)),
        }

    def _objects(self, raw: Raw | Sample) -> np.ndarray:
        if raw.objects is not None:
            return raw.objects
        if raw.segments is None:
            return np.zeros((0, 1 + 2 * self.ndim))
        return find_objects(raw.segments)

    @property
    def files(self) -> Files:
        """How a model of this dataset should read other files."""
        channels = self._photos.channels if self._photos else None
        n_channels = 3 if self._keys.colour else None
        return self._files or PictureFiles(n_channels, self.intensity_range, channels)

    @cached_property
    def scale(self) -> Scale:
        """With ``auto``, the median object's longest side becomes ``object_size`` pixels."""
        if self._keys.scale != "auto":
            return np.array(self._keys.scale, float).tolist()
        measured = self._records[:: len(self) // _MEASURED + 1] if self.classes else []
        sides = [
            side or 2 * (self._keys.point_radius or 0)
            for record in progress(measured, "measuring objects")
            for side in centres_and_sizes(self._objects(record.read()))[1].max(axis=1)
        ]
        if not sides:
            raise InputError("dataset.scale=auto needs labelled objects, and there are none")
        if not any(sides):
            raise InputError(
                "dataset.scale=auto cannot measure points; set dataset.point_radius to an "
                "object's radius in pixels, or give dataset.scale a number"
            )
        return float(f"{self._object_size / np.median([side for side in sides if side]):.3g}")

    @property
    def intensity_range(self) -> IntensityRange | None:
        """The stored values of black and white, or None if no photo has more than 8 bits."""
        return self._photos.intensity_range if self._photos else None

    @intensity_range.setter
    def intensity_range(self, measured: IntensityRange | None) -> None:
        if self._photos:
            self._photos.intensity_range = measured

    def fingerprint(self) -> str:
        """A hash of the names and of the files' bytes. Without files, the first image stands in."""
        digest, hashed = hashlib.sha256(), set()
        for record in progress(self._records, "hashing"):
            digest.update(record.name.encode(errors="surrogateescape") + b"\0")
            for path in (path for path in record.files if path not in hashed):
                hashed.add(path)
                with path.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
        if not hashed:
            digest.update(self._records[0].read().image.tobytes())
        return digest.hexdigest()
