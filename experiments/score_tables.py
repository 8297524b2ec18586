"""The committed scores of a pipeline, in ``reports/PIPELINE/scores``.

``SWEEP.csv`` has a row for each job, with the settings that differ between the jobs and then the
metrics. A cell holds JSON, or else plain text. What does not vary is stored once, in
``provenance.json``: the versions of the libraries, the hash of each dataset, the settings that all
sweeps share, and the settings that the jobs of each sweep share.
"""

import csv
import io
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from scsc.errors import InputError
from scsc.files import write_json, write_text

PROVENANCE = "provenance.json"
_VERSION = 1


class Row(NamedTuple):
    """One job. Its ``settings`` have their names on the command line, such as ``model.gamma``.

    They also hold facts about the job's data, such as ``data.n_images`` and ``data.hash``.
    """

    settings: dict[str, Any]
    metrics: dict[str, Any]


class Table(NamedTuple):
    """A sweep's jobs, and the names of the settings that tell them apart."""

    swept: list[str]
    rows: list[Row]


def job_row(content: Mapping[str, Any]) -> Row:
    """The row for the content of the JSON file in which a job stored its scores."""
    return Row(_flat({**content["settings"], "data": content["data"]}), content["metrics"])


def _flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in values.items():
        nested = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def data_hashes(jobs: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """The hash of each dataset that the jobs read. Raises if two read different copies of one."""
    hashes: dict[str, str] = {}
    for settings in jobs:
        name = _dataset(settings)
        if hashes.setdefault(name, settings["data.hash"]) != settings["data.hash"]:
            raise InputError(f"the scores come from different data of {name}; run them all again")
    return hashes


def _dataset(settings: Mapping[str, Any]) -> str:
    """The name of a job's data, with the classes and the ECG record, which select its files."""
    record = [str(settings["dataset.record"])] if settings.get("dataset.record") else []
    return " ".join([settings["dataset.name"], *record, *settings["data.classes"]])


def write_tables(
    folder: Path,
    sweeps: Mapping[str, Sequence[Row]],
    versions: Mapping[str, str],
    datasets: Iterable[Row] = (),
) -> None:
    """Replace all the tables in ``folder`` by one for each sweep.

    ``datasets`` are the jobs that only prepared a dataset. They get no table, but their hashes are
    checked against the sweeps' and stored.
    """
    every = [row.settings for rows in (*sweeps.values(), datasets) for row in rows]
    hashes = data_hashes(every)
    fixed = {name: _shared([row.settings for row in rows]) for name, rows in sweeps.items()}
    common, described = _shared(list(fixed.values())), {}
    for name, rows in sweeps.items():
        varied = {key for row in rows for key in row.settings} - {*fixed[name], "data.hash", "seed"}
        swept = [*sorted(varied, key=lambda key: (key.startswith("data."), key)), "seed"]
        write_text(folder / f"{name}.csv", _csv(swept, rows))
        particular = {key: value for key, value in fixed[name].items() if key not in common}
        described[name] = {"swept": swept, "settings": particular}
    about = {"format_version": _VERSION, "versions": versions, "data": hashes}
    write_json(folder / PROVENANCE, about | {"settings": common, "sweeps": described})
    for path in folder.glob("*.csv"):
        if path.stem not in sweeps:
            path.unlink()


def _shared(settings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The settings that are equal in all. The seed and the data's hash are stored elsewhere."""
    return {
        key: value
        for key, value in settings[0].items()
        if key not in ("seed", "data.hash") and all(key in s and s[key] == value for s in settings)
    }


def _csv(swept: list[str], rows: Sequence[Row]) -> str:
    def order(row: Row) -> list[tuple[float, str]]:
        values = (row.settings.get(key) for key in swept)
        return [(v, "") if isinstance(v, int | float) else (0, _cell(v)) for v in values]

    metrics, text = sorted({name for row in rows for name in row.metrics}), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*swept, *metrics])
    for row in sorted(rows, key=order):
        values = [*map(row.settings.get, swept), *map(row.metrics.get, metrics)]
        writer.writerow(map(_cell, values))
    return text.getvalue()


def _cell(value: Any) -> str:
    """A value as JSON. Text goes without quotes, unless it would then be read as something else."""
    if value is None:
        return ""
    if isinstance(value, str) and _value(value) == value:
        return value
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _value(cell: str) -> Any:
    try:
        return json.loads(cell) if cell else None
    except ValueError:
        return cell


def _on_disk(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def read_provenance(folder: Path, read: Callable[[Path], str] = _on_disk) -> dict[str, Any]:
    """The content of a folder's ``provenance.json``.

    ``read`` returns the text of a file, and raises ``OSError`` if there is no such file. It can be
    replaced to read the tables of an earlier commit.
    """
    path = folder / PROVENANCE
    try:
        provenance = json.loads(read(path))
        newer = provenance["format_version"] > _VERSION
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: missing or damaged ({error}); run its pipeline") from error
    if newer:
        raise InputError(f"{path}: its format is newer than this release reads; upgrade scsc")
    return provenance


def read_table(folder: Path, sweep: str, read: Callable[[Path], str] = _on_disk) -> Table:
    """A sweep's jobs, each with all its settings."""
    provenance, path = read_provenance(folder, read), folder / f"{sweep}.csv"
    if sweep not in provenance["sweeps"]:
        raise InputError(f"{folder} holds no sweep {sweep!r}; run its pipeline")
    about, rows = provenance["sweeps"][sweep], []
    try:
        head, *lines = csv.reader(io.StringIO(read(path)))
        for line in lines:
            metrics = dict(zip(head, map(_value, line), strict=True))
            settings = provenance["settings"] | about["settings"]
            settings |= {key: metrics.pop(key) for key in about["swept"]}
            settings["data.hash"] = provenance["data"][_dataset(settings)]
            rows.append(Row(settings, metrics))
    except (OSError, KeyError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: missing or damaged ({error}); run its pipeline") from error
    return Table(about["swept"], rows)
