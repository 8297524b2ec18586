"""The page of the UI that shows one sweep, with its settings and scores as columns."""

import hashlib
import json
from itertools import islice
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from scsc.errors import InputError
from scsc.runs.recording import describe, queries, store

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_MOST_COLUMNS, _MOST_RUNS = 8, 1000
# The width in pixels of a letter in the table, and of the padding around a cell's text.
_LETTER, _MARGIN = 7, 34


def sweep_page(client: "MlflowClient", sweep: str | None = None) -> str:
    """The URL path of a sweep's page. The default is the latest sweep, or else all single runs.

    A URL cannot choose the table's columns. It can name a view that is stored in a tag of the
    experiment, so this function stores one, as the UI's Share button does.
    """
    from mlflow.exceptions import MlflowException

    condition = queries.sweep_filter(sweep) if sweep else None
    if condition is None and (latest := queries.latest_run(client)):
        tags = latest.data.tags
        swept = tags.get(describe.MULTIRUN) == "true"
        condition = queries.sweep_filter(tags[describe.SWEEP]) if swept else ""
    runs = [] if condition is None else list(islice(store.search(client, condition), _MOST_RUNS))
    if not runs:
        if sweep:
            raise InputError(f"no run in the sweep {sweep!r}; {queries.known_sweeps(client)}")
        return "/"
    experiment = runs[0].info.experiment_id
    view = json.dumps({"searchFilter": condition, **_table(runs)})
    # The key depends on the sweep alone, so that opening it again replaces its view.
    key = f"scsc-{hashlib.sha256(str(condition).encode()).hexdigest()[:8]}"
    page = f"/#/experiments/{experiment}/runs?workflowType=machine_learning"
    try:
        client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{key}", view)
    except MlflowException:
        # A store that cannot be written to shows the sweep with the usual columns.
        return f"{page}&searchFilter={quote(str(condition))}"
    return f"{page}&viewStateShareKey={key}"


def _table(runs: list["Run"]) -> dict[str, Any]:
    always = list(describe.NAMED_PARAMS.values())
    varied = describe.swept_keys([run.data.params for run in runs])
    params = [*always, *(key for key in varied if key not in (*always, "dataset"))]
    logged = {key for run in runs for key in run.data.metrics}
    # A study logs none of the usual metrics, so its own are shown.
    metrics = describe.headline_metrics(logged) or sorted(logged)
    names = [run.info.run_name or "" for run in runs]
    datasets = [i.dataset.name for run in runs if run.inputs for i in run.inputs.dataset_inputs]
    letters = {
        "attributes.`Run Name`": max(map(len, names)) + 2,
        "runDateAndNestInfo": 16,
        # The scores come first, since the run's name already shows most of the params.
        **{f"metrics.`{key}`": len(key) for key in metrics[:_MOST_COLUMNS]},
        **{f"params.`{key}`": len(key) for key in params[:_MOST_COLUMNS]},
        "attributes.`Dataset`": max(map(len, datasets), default=0) + 17,
    }
    return {
        "selectedColumns": list(letters)[2:],
        "columnOrder": list(letters),
        "columnWidths": {key: _MARGIN + _LETTER * count for key, count in letters.items()},
    }
