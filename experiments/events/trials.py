"""Run every method on each record of a dataset, or gather the scores of all such trials."""

import argparse
import hashlib
import json
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from experiments.events import event_peers
from experiments.events.cases import Case, load_case
from experiments.events.event_scores import scores
from experiments.results import JOB_SCORES, pipeline_params, run_script, scores_of
from experiments.score_tables import Row, write_tables
from experiments.stages.compare import comparison
from scsc import EventDetector
from scsc.errors import InputError
from scsc.events import background, finding
from scsc.events.marks import usable_labels
from scsc.events.time_scale import TimeScale, propose_time_scales
from scsc.files import write_json
from scsc.runs.digests import STUDYING, digest, library_versions, source_digest

TRIALS, TABLES = JOB_SCORES / "events/trials", scores_of("events") / "trials"
_OWN_CODE = ("cases.py", "event_peers.py", "event_scores.py", "trials.py")


def trial(case: Case, seed: int) -> dict[str, dict[str, Any]]:
    """The test scores of each method. The detector's also have its rate and held-out result."""
    source = case.source
    detector = EventDetector(random_state=seed, n_jobs=1, verbose=False)
    with warnings.catch_warnings():
        # The held-out result is recorded with the scores.
        warnings.filterwarnings("ignore", "the result for")
        detector.fit(source.recording, source.marks, source.spans)
    results: dict[str, dict[str, Any]] = {}
    peaks = detector.predict(source.recording, threshold=0)
    results["detector"] = scores(case, peaks, detector.thresholds_) | {
        "rate": detector.preprocessing_.rate,
        "held_out_precision": 100 * np.mean(list(detector.precision_.values())),
        "held_out_recall": 100 * np.mean(list(detector.recall_.values())),
    }
    scales = list(propose_time_scales([source], usable_labels([source]), None))
    for name, betas in (("no filters", ()), ("random filters", background.BETAS)):
        results[name] = scores(case, *_control(case, scales, betas, seed))
    peers = {"matched filter": None, "trees": event_peers.trees}
    if find_spec("torch"):
        peers["CNN"] = event_peers.cnn
    for name, learner in peers.items():
        results[name] = scores(case, *event_peers.run_peer(learner, source, scales, seed))
    return results


def _control(
    case: Case, scales: list[TimeScale], betas: tuple[float, ...], seed: int
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The detector with Gaussian noise for its filters. Without any β it has no filters."""
    source, random = case.source, np.random.default_rng(seed)

    def fit_at(scale: TimeScale) -> tuple[Any, float]:
        count = len(betas) * (background.N_BACKGROUND_FILTERS + len(scale.shifts))
        shape = (count, scale.length, scale.preprocessing.whitening.shape[1])
        filters = random.standard_normal(shape, np.float32)
        filters /= np.linalg.norm(filters, axis=(1, 2), keepdims=True)
        working = scale.preprocessing.working(source.recording)
        head = finding.fit_head([source], [working], scale, betas, filters, n_jobs=1)
        return (working, filters, head), head.held_out_loss

    working, filters, head = finding.first_good(map(fit_at, scales))
    thresholds = {label: kind.threshold for label, kind in head.kinds.items()}
    return finding.peaks_in(working, filters, head, n_jobs=1), thresholds


def _records(dataset: str) -> dict[str, str]:
    """Each record of a dataset, with the half that it belongs to."""
    halves = pipeline_params("events")["recordings"][dataset]
    return {str(record): half for half, records in halves.items() for record in records}


def run_dataset(dataset: str) -> None:
    """Write a file for each record. One that the same code made from the same data is kept."""
    seed, has_torch = pipeline_params("events")["seed"], bool(find_spec("torch"))
    code = source_digest(*STUDYING), source_digest(*_OWN_CODE, root=Path(__file__).parent)
    if not has_torch:
        warnings.warn('the CNN is left out; pip install ".[cnn]" adds it', stacklevel=1)
    for record in _records(dataset):
        case, path = load_case(dataset, record), TRIALS / dataset / f"{record}.json"
        content = case.recording.values.tobytes() + case.truth.to_csv().encode()
        data = hashlib.sha256(content).hexdigest()
        key = digest(code, data, seed, library_versions(), has_torch)
        if not path.exists() or json.loads(path.read_bytes())["key"] != key:
            with threadpool_limits(1):
                results = trial(case, seed)
            write_json(path, {"key": key, "data": data, "seed": seed, "results": results})
            print(f"{dataset} {record}: AP {results['detector']['ap']:.1f}", flush=True)


def collect() -> None:
    """Write a table for each dataset, with a row for each record and method."""
    tables: dict[str, list[Row]] = {}
    for dataset in pipeline_params("events")["recordings"]:
        for record, half in _records(dataset).items():
            if not (path := TRIALS / dataset / f"{record}.json").exists():
                raise InputError(f"{path} is missing; run the stage trials@{dataset}")
            stored = json.loads(path.read_bytes())
            settings = {"dataset.name": dataset, "dataset.record": record, "half": half}
            settings |= {"data.hash": stored["data"], "data.classes": [], "seed": stored["seed"]}
            rows = [Row(settings | {"method": name}, m) for name, m in stored["results"].items()]
            tables.setdefault(dataset, []).extend(rows)
    write_tables(TABLES, tables, library_versions())
    print("\n".join(comparison(TABLES)))


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.events.trials", description=__doc__)
    wanted = parser.add_mutually_exclusive_group(required=True)
    wanted.add_argument("dataset", nargs="?", choices=list(pipeline_params("events")["recordings"]))
    wanted.add_argument("--collect", action="store_true")
    if dataset := parser.parse_args().dataset:
        run_dataset(dataset)
    else:
        collect()


if __name__ == "__main__":
    run_script(main)
