"""The record of one run. MLflow may fail at any point without stopping the work."""

import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from scsc.runs.recording import describe, store

_FLUSH_SECONDS = 10.0


class Recorder:
    """A context that is one MLflow run: finished, failed or killed by how the block ends.

    With ``model_key`` it goes on with the run that has this tag, if the store holds one.

    Attributes
    ----------
    enabled : bool
    run_id : str or None
        None while MLflow has not answered.
    complete : bool
        After the block, whether the store has everything. True when tracking is off.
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
        self._found_tags: Mapping[str, str] = {}
        self._found_status: str | None = None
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
            if status != self._found_status:
                self._client.set_terminated(str(self.run_id), status)

        self.complete = self._attempt(close) and self.complete

    def needs_logging(self, tag: str, key: str) -> bool:
        """Whether MLflow has yet to get what this tag vouches for."""
        return self.enabled and self._found_tags.get(tag) != key

    def mark_logged(self, tags: Mapping[str, str]) -> None:
        """Set tags that say what the run holds, unless some of it was lost."""
        if self.complete:
            self._tags |= tags
            self._attempt(self._flush)

    def metrics(self, values: Mapping[str, float], step: int = 0) -> None:
        """Numbers go in batches. After a failure they wait, so that a dead server slows no fit."""
        now = int(time.time() * 1000)
        self._metrics += [(key, float(value), now, step) for key, value in values.items()]
        if not self._failing and time.monotonic() > self._flushed + _FLUSH_SECONDS:
            self._attempt(self._flush)

    def curves(self, iteration: int, terms: Mapping[str, float]) -> None:
        """Log the terms of one iteration, unless they have been."""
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
                # Jobs race to add a dataset to their experiment. The loser now finds it there.
                self._client.log_inputs(run_id, inputs)

        self._attempt(send, needed=True)

    def artifacts(self, write: Callable[[Path], None]) -> None:
        """Upload what ``write`` puts in the folder that it is given."""

        def send() -> None:
            run_id = self._start()
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder))
                self._client.log_artifacts(run_id, folder)

        self._attempt(send, needed=True)

    def _attempt(self, action: Callable[[], None], needed: bool = False) -> bool:
        """A failure is a warning. It fails the run if ``needed``, as nothing will try again."""
        try:
            if self.enabled:
                action()
        except Exception as error:
            cause = store.explain(error)
            if not self._failing:
                warnings.warn(f"cannot log to MLflow; the work goes on ({cause})", stacklevel=2)
            if needed:
                self._fail(cause)
            self._failing = True
            return False
        return True

    def _fail(self, cause: str) -> None:
        self.complete = False
        self._tags[describe.ERROR] = cause[: describe.MAX_VALUE_LENGTH]

    def _start(self) -> str:
        if self.run_id is None:
            tracking, output_dir = self._settings["tracking"], str(self._settings["output_dir"])
            self._client = client = store.connect(output_dir, create=True)
            store.close_dead_runs(client)
            experiment = store.active_experiment(client, str(tracking["experiment"]), output_dir)
            same = f"tags.`{describe.MODEL_KEY}` = '{self._model_key}'"
            if self._model_key and (found := client.search_runs([experiment.experiment_id], same)):
                run, self._params = found[0], {}
                self._found_tags, self._found_status = run.data.tags, run.info.status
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
