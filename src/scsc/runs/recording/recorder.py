"""Logging one run. If MLflow fails at any point, the job warns and goes on."""

import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from scsc.runs.recording import describe, store

_FLUSH_SECONDS = 10.0


class Recorder:
    """One MLflow run, which is marked finished, failed or killed as its ``with`` block ends.

    If the store has a run tagged with ``model_key``, that run is continued and no new one starts.

    Attributes
    ----------
    enabled : bool
    run_id : str or None
        None until MLflow has been reached.
    complete : bool
        After the block, whether all that was logged reached the store. True if tracking is off.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        *,
        tags: Mapping[str, str] | None = None,
        model_key: str | None = None,
    ) -> None:
        self.enabled = settings["tracking"]["enabled"] is True
        self.run_id: str | None = None
        self.complete = True
        self._settings, self._model_key = settings, model_key
        self._tags = dict(tags or {})
        self._params = describe.flat_params(settings)
        self._metrics: list[tuple[str, float, int, int]] = []
        self._steps: set[int] = set()
        self._earlier_tags: Mapping[str, str] = {}
        self._earlier_status: str | None = None
        self._flushed, self._failing = time.monotonic(), False

    def __enter__(self) -> Self:
        try:
            self._attempt(self._flush)
        except KeyboardInterrupt as error:
            if self.run_id:
                self.__exit__(KeyboardInterrupt, error, None)
            raise
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if isinstance(error, Exception):
            self._fail(f"{kind.__name__}: {error}")
        status = "FAILED" if not self.complete else "KILLED" if error else "FINISHED"

        def close() -> None:
            self._flush()
            if status != self._earlier_status:
                self._client.set_terminated(str(self.run_id), status)

        self.complete = self._attempt(close) and self.complete

    def needs_logging(self, tag: str, key: str) -> bool:
        """Whether tracking is on, and no earlier job has called ``mark_logged({tag: key})``."""
        return self.enabled and self._earlier_tags.get(tag) != key

    def mark_logged(self, tags: Mapping[str, str]) -> None:
        """Set tags that let a later job skip logging, unless something has failed to be logged."""
        if self.complete:
            self._tags |= tags
            self._attempt(self._flush)

    def metrics(self, values: Mapping[str, float], step: int = 0) -> None:
        """Queue metrics, and send the queue every few seconds.

        After a failure nothing is sent during the fit, so that an absent server does not slow it.
        """
        now = int(time.time() * 1000)
        self._metrics += [(key, float(value), now, step) for key, value in values.items()]
        if not self._failing and time.monotonic() > self._flushed + _FLUSH_SECONDS:
            self._attempt(self._flush)

    def curves(self, iteration: int, terms: Mapping[str, float]) -> None:
        """Log the terms of the objective at one iteration, unless they are logged already."""
        if iteration not in self._steps:
            self._steps.add(iteration)
            self.metrics({f"train/{name}": value for name, value in terms.items()}, iteration)

    def dataset(self, **fields: str) -> None:
        """Name the run's dataset, by the arguments of ``mlflow.entities.Dataset``."""

        def send() -> None:
            from mlflow.entities import Dataset, DatasetInput
            from mlflow.exceptions import MlflowException

            run_id, inputs = self._start(), [DatasetInput(Dataset(**fields), [])]
            try:
                self._client.log_inputs(run_id, inputs)
            except MlflowException:
                # Another job may have added the same dataset at this moment. A retry finds it.
                self._client.log_inputs(run_id, inputs)

        self._attempt(send, last_chance=True)

    def artifacts(self, write: Callable[[Path], None]) -> None:
        """Upload what ``write`` puts in the folder that it is given."""

        def send() -> None:
            run_id = self._start()
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder))
                self._client.log_artifacts(run_id, folder)

        self._attempt(send, last_chance=True)

    def _attempt(self, action: Callable[[], None], last_chance: bool = False) -> bool:
        """Call MLflow, and return whether that worked. The first failure gives a warning.

        Queued metrics and tags are sent again later. A ``last_chance`` action is not repeated, so
        its failure marks the run as failed.
        """
        try:
            if self.enabled:
                action()
        except Exception as error:
            cause = store.explain(error)
            if not self._failing:
                warnings.warn(f"cannot log to MLflow; the work goes on ({cause})", stacklevel=2)
            if last_chance:
                self._fail(cause)
            self._failing = True
            return False
        return True

    def _fail(self, cause: str) -> None:
        self.complete = False
        self._tags[describe.ERROR] = cause[: describe.MAX_VALUE_LENGTH]

    def _start(self) -> str:
        """Return the run's id. The first call that reaches MLflow creates or finds the run."""
        if self.run_id is None:
            tracking, output_dir = self._settings["tracking"], str(self._settings["output_dir"])
            self._client = client = store.connect(output_dir, create=True)
            store.close_dead_runs(client)
            experiment = store.active_experiment(client, str(tracking["experiment"]), output_dir)
            same = f"tags.`{describe.MODEL_KEY}` = '{self._model_key}'"
            if self._model_key and (found := client.search_runs([experiment.experiment_id], same)):
                run, self._params = found[0], {}
                self._earlier_tags, self._earlier_status = run.data.tags, run.info.status
            else:
                tags = describe.source_tags() | store.process_tags()
                if tracking["sweep"] is not None:
                    tags[describe.SWEEP] = str(tracking["sweep"])
                name = describe.run_name(self._settings)
                run = client.create_run(experiment.experiment_id, tags=tags, run_name=name)
            self.run_id = run.info.run_id
        return str(self.run_id)

    def _flush(self) -> None:
        run_id = self._start()
        from mlflow.entities import Metric, Param, RunTag

        self._client.log_batch(
            run_id,
            [Metric(*metric) for metric in self._metrics],
            [Param(*param) for param in self._params.items()],
            [RunTag(*tag) for tag in (self._tags | store.process_tags()).items()],
            synchronous=True,
        )
        self._metrics, self._params, self._tags = [], {}, {}
        self._flushed = time.monotonic()
