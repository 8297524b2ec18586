"""Where the public datasets come from, on what terms, and where they lie on disk."""

import os
from pathlib import Path
from typing import NamedTuple

from scsc.errors import InputError


class Source(NamedTuple):
    url: str
    credit: str
    terms: str


SOURCES = {
    "graz50": Source(
        "http://www.vision.ee.ethz.ch/~rhayko/paper/cvpr2012_riemenschneider_lattice/"
        "graz50_facade_dataset.zip",
        "Riemenschneider, Krispel, Thaller, Donoser, Havemann, Fellner and Bischof, CVPR 2012",
        "The authors ask for a citation and state no licence.",
    ),
    "ecp": Source(
        "https://github.com/gnishida/FacadeAnnotationTool/archive/"
        "439977dab887386ac512121046a76cb61bcbdc34.zip",
        "Olivier Teboul, Ecole Centrale Paris Facades Database",
        "No terms were found. This is a third party's copy, which has the labels too.",
    ),
    "labelmefacade": Source(
        "https://github.com/cvjena/labelmefacade/archive/"
        "a0dbc272351f9d6914805fbba62d75740308f52f.zip",
        "Fröhlich, Rodner and Denzler, ICPR 2010",
        "For non-commercial research only.",
    ),
    "cmp": Source(
        "https://cmp.felk.cvut.cz/~tylecr1/facade/CMP_facade_DB_base.zip",
        "Tyleček and Šára, GCPR 2013",
        "Reported as CC BY-SA.",
    ),
    "coco_cats": Source(
        "http://images.cocodataset.org/annotations/annotations_trainval2017.zip",
        "Lin et al., Microsoft COCO, ECCV 2014",
        "Each image has its own Creative Commons licence, named in the annotation file.",
    ),
}


def folder_of(name: str) -> Path:
    """A dataset's folder, below SCSC_DATA or data/raw."""
    return Path(os.environ.get("SCSC_DATA") or "data/raw").expanduser() / name


def missing(name: str, layout: str) -> InputError:
    """The error for a dataset that is not where it should be."""
    folder = folder_of(name)
    state = "is incomplete in" if folder.is_dir() and any(folder.iterdir()) else "is missing from"
    remedy = (
        f"Run `scsc fetch {name}`, or unpack {SOURCES[name].url}"
        if name in SOURCES
        else "Copy it there (docs/data.md names its source)"
    )
    return InputError(
        f"the dataset {name} {state} {folder}. {remedy} so that this folder holds {layout}. "
        "SCSC_DATA moves the data folder"
    )
