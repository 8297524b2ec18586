"""Reading the store: the runs of a sweep, and the model of a run."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from scsc.errors import InputError
from scsc.files import StrPath
from scsc.runs.recording import store
from scsc.runs.recording.describe import DATA_HASH, MULTIRUN, SWEEP, code_version

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_ANY_SWEEP = f"tags.`{SWEEP}` LIKE '%'"


@dataclass(frozen=True)
class FinishedRun:
    """A run as a report reads it. Its params are text, and each metric has its last value.

    ``data`` and ``code`` are short names for the versions of the data and code that it used.
    """

    run_id: str
    params: dict[str, str]
    metrics: dict[str, float]
    data: str
    code: str


def latest_run(client: "MlflowClient") -> "Run | None":
    """The newest run of ``scsc run -m``, or failing that of ``scsc run``."""
    for condition in (f"tags.`{MULTIRUN}` = 'true' AND {_ANY_SWEEP}", _ANY_SWEEP):
        if run := next(store.search(client, condition, page_size=1), None):
            return run
    return None


def sweep_filter(sweep: str) -> str:
    if set(sweep) & set("'\"`\\"):
        raise InputError(f"no sweep is named {sweep!r}: a name holds no quote or backslash")
    return f"tags.`{SWEEP}` = '{sweep}'"


def known_sweeps(client: "MlflowClient") -> str:
    """A hint for someone who has named a sweep that is not there."""
    recent = islice(store.search(client, _ANY_SWEEP), store.PAGE_SIZE)
    known = list(dict.fromkeys(run.data.tags[SWEEP] for run in recent))
    return f"the latest sweeps are: {', '.join(known[:10]) or 'none'}"


def sweep_runs(
    sweep: str | None = None, output_dir: StrPath = "outputs"
) -> tuple[str, list[FinishedRun]]:
    """A sweep's name and finished runs, oldest first; by default the latest sweep's.

    Of runs with equal params only the newest is returned, as a repeat is not an independent sample.
    """
    with store.store_errors():
        client = store.connect(output_dir)
        store.close_dead_runs(client)
        if sweep is None:
            if not (latest := latest_run(client)):
                raise InputError("the MLflow store holds no sweep; start one with scsc run -m")
            sweep = latest.data.tags[SWEEP]
        found = list(
            store.search(client, f"{sweep_filter(sweep)} AND attributes.status = 'FINISHED'")
        )
        if not found:
            raise InputError(f"no finished run in the sweep {sweep!r}; {known_sweeps(client)}")
    newest = {frozenset(run.data.params.items()): run for run in reversed(found)}
    return sweep, [_finished(run) for run in newest.values()]


def _finished(run: "Run") -> FinishedRun:
    data = run.data
    versions = data.tags.get(DATA_HASH, "unknown")[:8], code_version(data.tags)
    return FinishedRun(run.info.run_id, data.params, data.metrics, *versions)


def download_model(run_id: str, folder: Path, output_dir: StrPath = "outputs") -> Path:
    """Copy the model file of a run into ``folder``."""
    with store.store_errors():
        client = store.connect(output_dir)
        status = client.get_run(run_id).info.status
        if not client.list_artifacts(run_id, "model"):
            raise InputError(f"run {run_id} has no model; its status is {status}")
        return Path(client.download_artifacts(run_id, "model/model.npz", str(folder)))
