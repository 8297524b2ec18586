"""Converts points that were measured in a unit of length, as Fiji does, to pixels."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scsc.data.csv_files import unit_in
from scsc.data.findings import Findings
from scsc.data.images import read_size
from scsc.errors import InputError
from scsc.labels.drawings.shapes import Drawing, Point

_MICRONS = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "inch": 25400.0}


class Calibration(NamedTuple):
    """A pixel's height and width in a ``unit``, and the row and column at which lengths are 0."""

    pixel: tuple[float, float]
    unit: str | None = None
    origin: tuple[float, float] = (0.0, 0.0)

    def in_unit(self, unit: str) -> "Calibration | None":
        if self.unit not in _MICRONS:
            return None
        factor = _MICRONS[self.unit] / _MICRONS[unit]
        return Calibration((self.pixel[0] * factor, self.pixel[1] * factor), unit, self.origin)

    def to_pixels(self, points: list[Point]) -> np.ndarray:
        return np.array([point[1:] for point in points]) / self.pixel + self.origin


_PIXELS = Calibration((1.0, 1.0))


def _from_tags(tiff: Any) -> Calibration:
    """The scale that Fiji gives a TIFF: in microns if it is an OME file, and else by its tags."""
    ome = dict[str, str](re.findall(r'PhysicalSize(\w+)="([^"]*)"', tiff.ome_metadata or ""))
    if "X" in ome:
        size = float(ome.get("Y") or ome["X"]), float(ome["X"])
        return Calibration(size, unit_in(ome.get("XUnit", "µm"))).in_unit("µm") or _PIXELS
    tags, imagej = tiff.pages.first.tags, tiff.imagej_metadata or {}
    across = tags.valueof("XResolution", (1, 1))
    height, width = (
        b / a if a and b else 1.0 for a, b in (tags.valueof("YResolution", across), across)
    )
    tagged = {1: "", 2: "inch", 3: "cm"}.get(tags.valueof("ResolutionUnit", 0), "pixel")
    unit = unit_in(str(imagej.get("unit", tagged)).replace("\\u00B5", "µ"))
    # ImageJ takes 72 dots an inch for no scale at all.
    if unit == "pixel" or (unit == "inch" and np.isclose(width, 1 / 72)):
        return _PIXELS
    origin = float(imagej.get("yorigin", 0)), float(imagej.get("xorigin", 0))
    found = Calibration((height, width), unit, origin)
    # ImageJ shows a very small pixel in microns, although the file gives it in centimetres.
    in_microns = unit == "cm" and width <= (1e-4 if imagej else 1e-3)
    return (in_microns and found.in_unit("µm")) or found


def _calibration(photo: Path, unit: str | None) -> Calibration:
    """The photo's scale in the ``unit`` of its points, or in its own unit if that is None."""
    found = _PIXELS
    with photo.open("rb") as stream:
        is_tiff = stream.read(2) in (b"II", b"MM")
    if unit != "pixel" and is_tiff:
        import tifffile

        # If the file is damaged, this raises the usual error with its name.
        read_size(photo)
        with tifffile.TiffFile(photo) as tiff:
            found = _from_tags(tiff)
    if unit in (None, "pixel"):
        return _PIXELS if found._replace(unit=None) == _PIXELS else found
    if converted := found.in_unit(str(unit)):
        return converted
    raise InputError(
        f"{photo}: its points are in {unit}, and it has no scale; set dataset.pixel_size to a "
        f"pixel's length in {unit}"
    )


def _are_in_units(scaled: Mapping[Path, tuple[Drawing, Calibration]]) -> bool:
    """Whether Fiji's points are in their photos' unit, judged by whether they then lie inside.

    Fiji measures in that unit, unless the user removed the photo's scale first.
    """

    def fits(photo: Path, drawing: Drawing, calibration: Calibration) -> bool:
        found = calibration.to_pixels(drawing.points)
        return bool(((found >= -1) & (found <= np.add(read_size(photo)[0], 1))).all())

    as_units = {photo: fits(photo, *pair) for photo, pair in scaled.items()}
    photo, (_, calibration) = next(iter(scaled.items()))
    if all(as_units.values()):
        # With pixels that are longer than the unit, points in pixels would fit too.
        if calibration.pixel[1] <= 1 or not all(
            fits(p, d, _PIXELS) for p, (d, _) in scaled.items()
        ):
            return True
    elif not any(fit and len(scaled[path][0].points) > 2 for path, fit in as_units.items()):
        return False
    raise InputError(
        f"{photo}: has a scale, and its points fit in {calibration.unit or 'that unit'} as well as "
        f"in pixels, or only some do; set dataset.pixel_size={calibration.pixel[1]:.6g} if they "
        "have that scale, or dataset.pixel_size=1 if they are in pixels"
    )


def convert_points(
    drawings: Mapping[Path, Drawing], pixel_size: float | None, findings: Findings
) -> None:
    """Convert the points of each drawing, in place, to pixels whose first centre is at 0."""
    drawings = {photo: drawing for photo, drawing in drawings.items() if drawing.points}
    given = Calibration((pixel_size, pixel_size)) if pixel_size else None
    found = {
        photo: given or _calibration(photo, drawing.unit) for photo, drawing in drawings.items()
    }
    scaled = [photo for photo in drawings if found[photo] != _PIXELS and not given]
    # These photos have a scale, but their tables do not say whether they use it.
    implied = {
        photo: (drawings[photo], found[photo]) for photo in scaled if not drawings[photo].unit
    }
    if scaled:
        in_pixels = bool(implied) and not _are_in_units(implied)
        (_, width), unit, _ = found[scaled[0]]
        taken = "are in pixels, as they exceed" if in_pixels else "were converted to pixels by"
        findings.lines.append(
            f"note: the points {taken} the photos' scale, such as {width:.6g} {unit or 'units'} a "
            "pixel (dataset.pixel_size overrides it)"
        )
        found |= dict.fromkeys(implied, _PIXELS) if in_pixels else {}
    for photo, drawing in drawings.items():
        places = found[photo].to_pixels(drawing.points) - drawing.first_centre
        drawing.points = [
            Point(point.name, *place)
            for point, place in zip(drawing.points, places.tolist(), strict=True)
        ]
