"""Recognises label formats that are not read, so that a message can name them."""

import re

from scsc.data.text import Document

# For each format, a pattern to find in the file's name and one to find near the start of its text.
_SIGNS = {
    "VIA (VGG Image Annotator)": (r"\.(json|csv)$", r"_via_|shape_attributes"),
    "COCO panoptic JSON": (r"panoptic.*\.json$", ""),
    "COCO captions": (r"captions.*\.json$", ""),
    "Label Studio's own JSON or CSV": (r"\.(json|csv)$", r"from_name|original_width|lead_time"),
    "GeoJSON, as from QuPath": (r"\.(geo)?json$", r'"Feature(Collection)?"'),
    "Supervisely JSON": (r"\.json$", r'"classTitle"|"geometryType"'),
    "CreateML JSON": (r"\.json$", r'(?s)"annotations".*"coordinates"'),
    "Datumaro JSON": (r"\.json$", r'"dm_format_version"|"label_id"'),
    "Cityscapes polygons": (r"\.json$", r'"imgHeight"'),
    "CVAT XML for video": (r"\.xml$", r"<track |<mode>interpolation"),
    "Fiji's Cell Counter XML": (r"\.xml$", r"<CellCounter_Marker_File"),
    "ImageScope or ASAP XML": (r"\.xml$", r"<(ASAP_)?Annotations"),
    "napari shapes": (r"\.csv$", r"shape-type"),
    "a CSV of boxes whose x and y could be corners (call them xmin, ymin) or centres (cx, cy)": (
        r"\.csv$",
        r"(?i)\bx\W+y\W+w(idth)?\W+h",
    ),
    "a CSV of shapes with other columns than x, y or xmin to ymax": (
        r"\.csv$",
        r"(?i)x_?min|bbox|\bBX\W+BY|POLYGON ?\(|POINT ?\(",
    ),
    "a CSV without a header": (r"\.csv$", r"(?i)\A[^\n,;]+\.(png|jpe?g|tiff?)([,;] ?[\d.]+){2}"),
    "a CSV of run-length masks": (r"\.csv$", r"EncodedPixels"),
    "KITTI text": (r"\.txt$", r"^[A-Za-z_]+( -?[\d.]+){14}"),
    "DOTA text": (r"\.txt$", r"(?m)^([\d.]+ ){8}[A-Za-z]"),
    "Keras YOLO text": (r"\.txt$", r"^\S+ \d+,\d+,\d+,\d+,\d+"),
    "ImageJ ROIs": (r"(\.roi|rois?(et)?\.zip)$", ""),
    "Cellpose's pickled _seg.npy": (r"_seg\.npy$", ""),
    "an ilastik project": (r"\.ilp$", ""),
    "TFRecord": (r"\.tfrecords?$", ""),
}
_START_BYTES = 2**16


def foreign_format(document: Document) -> str | None:
    name = document.path.name.lower()
    signs = {kind: text for kind, (ending, text) in _SIGNS.items() if re.search(ending, name)}
    if not signs:
        return None
    with document.path.open("rb") as stream:
        start = stream.read(_START_BYTES).decode("ascii", "ignore").replace("\0", "")
    return next((kind for kind, text in signs.items() if re.search(text, start)), None)
