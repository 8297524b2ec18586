"""The counter's peers on synthetic windows, and its report from the committed scores."""

import shutil
from pathlib import Path

import numpy as np

from experiments.baselines import blobs, forest
from experiments.baselines.count_errors import Found, best_rule
from experiments.counting.__main__ import main
from scsc.data.sample import Sample
from scsc.runs.config import compose
from scsc.runs.job import Job
from scsc.runs.prepare import prepare

REPORT = Path(__file__).parents[2] / "reports" / "counting"


def test_a_peer_counts_by_the_better_of_its_peaks_and_its_scaled_sum():
    samples = [Sample("", None, None, None, None, np.zeros((n, 5))) for n in (4, 8)]
    points = np.column_stack([np.zeros((5, 2)), np.arange(5)])
    assert best_rule([Found(points, 2.0), Found(points, 4.0)], samples) == (None, 2)
    apart = [Found(points[1:], 3.0), Found(np.vstack([points[1:], points[1:]]), 3.0)]
    assert best_rule(apart, samples).counts(apart).tolist() == [4, 8]


def test_both_peers_find_windows(tmp_path):
    sizes = ["dataset.n_train=3", "dataset.n_val=2", "dataset.n_test=2", "dataset.positives=centre"]
    cfg = compose(["dataset=synthetic_windows", *sizes])
    job = Job(cfg, prepare(cfg, tmp_path))
    for metrics in (forest.measure(job, [2], [3], 5, 2000), blobs.measure(job, [2, 3], [1])):
        assert metrics["test/f1/window"] > 0.5


def test_the_committed_scores_give_the_committed_page(tmp_path, monkeypatch):
    shutil.copytree(REPORT / "scores", tmp_path / "reports/counting/scores")
    monkeypatch.chdir(tmp_path)
    main()
    assert Path("reports/counting/README.md").read_bytes() == (REPORT / "README.md").read_bytes()
