"""The prepare stage: read, resize and split a dataset, and sample its training labels."""

import json
from pathlib import Path

import numpy as np
from filelock import FileLock
from omegaconf import DictConfig

from scsc.data.dataset import Dataset
from scsc.data.findings import progress
from scsc.data.prepared import Prepared
from scsc.data.sample import save_sample
from scsc.data.splits import split
from scsc.data.tallies import Tally, summarise, tally
from scsc.datasets import open_dataset
from scsc.errors import InputError
from scsc.files import StrPath, write_json
from scsc.runs.config import as_dict
from scsc.runs.digests import digest, readers_digest

# These keys are applied to the cached samples, so runs that differ only in them share the cache.
_NOT_CACHED = ("n_train", "n_val", "n_test", "negatives", "max_positives", "split")


def prepare(
    cfg: DictConfig, cache_dir: StrPath, *, check_labels: bool = True, whole: bool = False
) -> Prepared:
    """Cache every image of the split, so that a bad file is found before any training.

    With ``whole``, the images outside the split are cached and counted too.
    """
    config = as_dict(cfg.dataset)
    dataset = open_dataset(config)
    parts = split(dataset, config["n_train"], config["n_val"], config["n_test"], cfg.seed)
    data_hash = dataset.fingerprint()
    settings = {key: value for key, value in config.items() if key not in _NOT_CACHED}
    # How a folder's masks are read can depend on n_train, and the summary says how they were.
    reading = dataset.names, dataset.classes, dataset.findings.lines
    key = digest(data_hash, reading, settings, readers_digest())
    folder = Path(cache_dir).resolve() / key[:24]
    folder.mkdir(parents=True, exist_ok=True)
    _share_measurements(dataset, folder / "dataset.json")
    wanted = range(len(dataset)) if whole else sorted(set().union(*parts))
    tallies = {i: _cached(dataset, i, folder) for i in progress(wanted, "reading images")}
    prepared = Prepared(
        folder=folder,
        indices=parts._asdict(),
        classes=list(dataset.classes),
        scale=dataset.scale,
        data_hash=data_hash,
        seed=cfg.seed,
        sampling={key: config[key] for key in ("negatives", "max_positives")},
        names=dataset.names,
        tallies=tallies,
        summary=summarise(dataset, parts, tallies),
        files=dataset.files,
    )
    if prepared.classes and check_labels:
        _check_labels(prepared)
    return prepared


def _share_measurements(dataset: Dataset, path: Path) -> None:
    """Measuring the scale and the range reads many images, so the first job stores both."""
    if not path.exists():
        write_json(path, {"scale": dataset.scale, "range": dataset.intensity_range})
    measured = json.loads(path.read_bytes())
    dataset.scale = measured["scale"]
    dataset.intensity_range = measured["range"] and tuple(measured["range"])


def _cached(dataset: Dataset, index: int, folder: Path) -> Tally:
    archive, counts = folder / f"{index}.npz", folder / f"{index}.json"
    if not (archive.exists() and counts.exists()):
        with FileLock(folder / ".lock"):
            if not (archive.exists() and counts.exists()):
                sample = dataset[index]
                save_sample(archive, sample)
                write_json(counts, tally(sample, len(dataset.classes))._asdict())
    return Tally(**json.loads(counts.read_bytes()))


def _check_labels(prepared: Prepared) -> None:
    missing = dict(enumerate(prepared.classes, 1))
    for labels in prepared.labels:
        for value in np.unique(labels).tolist():
            missing.pop(value, None)
        if not missing:
            return
    raise InputError(
        f"no positive pixel of {', '.join(map(repr, missing.values()))} in the "
        f"{len(prepared.train)} training images; check the labels with scsc inspect, "
        "raise dataset.n_train or dataset.scale, or list the others in dataset.classes"
    )
