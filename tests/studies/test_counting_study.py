"""The counter's peers on synthetic windows, and its report from the committed scores."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from experiments.baselines import blobs, forest
from experiments.baselines.count_errors import Found, best_rule, count_metrics
from experiments.counting.__main__ import main
from scsc.counting.dictionary import learn_extractor
from scsc.counting.features import ChannelMixer
from scsc.counting.scenes import Scene
from scsc.data.sample import Sample
from scsc.runs.config import as_dict, compose
from scsc.runs.job import Job
from scsc.runs.prepare import prepare

REPORT = Path(__file__).parents[2] / "reports" / "counting"


def test_a_peer_counts_by_the_better_of_its_peaks_and_its_scaled_sum():
    samples = [Sample("", None, None, None, None, np.zeros((n, 5))) for n in (4, 8)]
    points = np.column_stack([np.zeros((5, 2)), np.arange(5)])
    assert best_rule([Found(points, 2.0), Found(points, 4.0)], samples) == (None, 2)
    apart = [Found(points[1:], 3.0), Found(np.vstack([points[1:], points[1:]]), 3.0)]
    assert best_rule(apart, samples).counts(apart).tolist() == [4, 8]


def test_a_peers_detections_miscount_even_where_its_estimate_is_right():
    objects = np.array([[1, 10 * row, 5, 4, 4] for row in range(4)], float)
    samples = [Sample("", None, None, None, None, objects)]
    found = [Found(np.column_stack([objects[:3, 1:3], [3, 2, 1]]), total=4.0)]
    job = SimpleNamespace(prepared=SimpleNamespace(classes=["cell"]))
    metrics = count_metrics(job, (found, samples), (found, samples))
    assert (metrics["test/estimate_error/cell"], metrics["test/count_error/cell"]) == (0, 1)


def test_the_forests_search_ends_where_no_neighbour_is_better():
    grid = [[1, 2, 4, 8, 16], [1, 3, 9]]
    assert forest._climb(lambda at: abs(at[0] - 16) + abs(at[1] - 1), grid) == (16, 1)
    assert forest._climb(lambda at: abs(at[0] - 2), grid) == (2, 3)


def test_both_peers_find_windows(tmp_path):
    sizes = ["dataset.n_train=3", "dataset.n_val=2", "dataset.n_test=2", "dataset.positives=centre"]
    cfg = compose(["dataset=synthetic_windows", *sizes])
    job = Job(cfg, prepare(cfg, tmp_path))
    for metrics in (forest.measure(job, [2], [3], 5, 2000), blobs.measure(job, [2, 3], [1])):
        assert metrics["test/f1/window"] > 0.5


def test_the_control_without_codes_shows_its_read_out_only_brightness(tmp_path):
    sizes = ["dataset.n_train=1", "dataset.n_val=0", "dataset.n_test=1", "model.max_iter=2"]
    keys = ["experiment=count", "dataset=synthetic_windows", "counter.filters=none", "n_jobs=1"]
    cfg = compose([*keys, *sizes])
    scenes = [Scene.of(prepare(cfg, tmp_path).train[0])]
    mixer = ChannelMixer.measure(scenes, 10)
    extractor = learn_extractor(as_dict(cfg), scenes, mixer, "brightness")
    planes = extractor.planes(scenes[0].image, scenes[0].seen)
    n_code_planes = 2 * cfg.model.n_filters
    assert not planes[..., :n_code_planes].any() and planes[..., n_code_planes:].any((0, 1)).all()


def test_the_committed_scores_give_the_committed_page(tmp_path, monkeypatch):
    shutil.copytree(REPORT / "scores", tmp_path / "reports/counting/scores")
    monkeypatch.chdir(tmp_path)
    main()
    assert Path("reports/counting/README.md").read_bytes() == (REPORT / "README.md").read_bytes()
