import re

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from sklearn.metrics import average_precision_score, f1_score, precision_recall_curve

import scsc
from scsc.errors import InputError
from scsc.tasks import metrics
from scsc.tasks.held_out import HeldOutClass, HeldOutImage, HeldOutSplit
from scsc.tasks.matching import Matches, match
from scsc.tasks.metrics import average_precision, load_metrics, object_average_precision, psnr
from scsc.tasks.metrics.pixel_ranking import precision_curve
from scsc.tasks.verdict import doubts


def held_out_class(**fields):
    return HeldOutClass(**{"name": "cell", "value": 1, "threshold": 0} | fields)


def test_psnr_matches_scikit_image():
    truth, estimate = np.random.default_rng(0).random((2, 9, 9))
    assert psnr(truth, estimate) == pytest.approx(
        peak_signal_noise_ratio(truth, estimate, data_range=1)
    )


def test_average_precision_pools_images_and_skips_unlabelled_pixels():
    scores = [np.array([[9.0, 4, 3]]), np.array([[2.0, 1]])]
    labels = [np.array([[-1, 2, 1]]), np.array([[2, 0]])]
    assert average_precision(scores, labels, 2) == pytest.approx(((1 + 2 / 3) / 2, 0.5))


def test_object_precision_counts_duplicates_and_misses():
    objects = np.array([[1, 5, 5, 4, 4], [1, 5, 20, 4, 4], [1, 30, 30, 4, 4], [2, 50, 50, 4, 4]])
    # A hit, its duplicate, the other class, a hit; the third object is missed.
    points = np.array([[5, 6, 0.9], [4, 5, 0.8], [50, 50, 0.7], [6, 21, 0.6]])
    assert object_average_precision([points], [objects], 1) == pytest.approx((1 + 2 / 4) / 3)


def test_a_clicked_point_is_matched_in_a_circle_and_an_object_in_its_box():
    objects = np.array([[1, 10, 10, 8, 8], [1, 30, 10, 8, 8], [1, 50, 10, 8, 8]])
    points = np.array([[13, 13, 3.0], [33, 13, 2], [54, 10, 1]])
    clicked = np.array([False, True, True])
    assert match([points], [objects], 1, [clicked]).hits.tolist() == [True, False, True]


def test_the_threshold_has_the_best_f1_and_parts_no_equal_scores():
    rng = np.random.default_rng(0)
    scores = np.sort(rng.integers(0, 12, 60))[::-1].astype(float)
    hits = rng.random(60) < scores / 12
    matches = Matches(scores, hits, hits.sum() + 5)
    truth = [*hits, *[True] * 5]
    best = max(f1_score(truth, [*(scores >= s), *[False] * 5]) for s in set(scores))
    assert matches.f1(matches.best_threshold()) == pytest.approx(best)
    assert matches.best_threshold() % 1 == 0.5
    assert Matches(scores, scores < 0, 3).best_threshold() is None


def test_f1_and_count_error_use_the_threshold_and_skip_unlabelled_images():
    objects = [np.array([[1, 5, 5, 4, 4], [1, 5, 20, 4, 4]]), np.zeros((0, 5)), np.zeros((0, 5))]
    points = [
        np.array([[5, 5, 2], [5, 20, 0.5]]),
        np.array([[1, 1, 3], [9, 9, 4]]),
        np.zeros((0, 3)),
    ]
    segments = [np.array([[value]]) for value in (1, 0, -1)]
    found = held_out_class(threshold=1, objects=objects, points=points, segments=segments)
    values = load_metrics(["object_hits"])["object_hits"](HeldOutSplit([], [found]))
    assert (values["f1/cell"], values["count_error/cell"]) == (2 / 5, (1 + 2) / 2)


def test_the_thinned_curve_lies_on_scikit_learns():
    rng = np.random.default_rng(0)
    targets = rng.integers(0, 2, (30, 30))
    scores = (targets + rng.standard_normal((30, 30))).round(2)
    curve = precision_curve(held_out_class(scores=[scores], targets=[targets]))
    precision, recall, _ = precision_recall_curve(targets.ravel(), scores.ravel())
    assert set(map(tuple, curve)) < set(zip(recall, precision, strict=True))
    assert 80 < len(curve) <= 100 and curve[-1, 0] == 1


def test_ssim_matches_scikit_image_and_reads_no_hidden_pixel():
    truth, noise = np.random.default_rng(0).random((2, 20, 24))
    estimate, seen = 0.7 * truth + 0.3 * noise, np.ones((20, 24), bool)

    def ssim(image):
        one = HeldOutImage("a", image, seen, None, estimate)
        return load_metrics(["ssim"])["ssim"](HeldOutSplit([one], []))["ssim"]

    options = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
    assert ssim(truth) == pytest.approx(structural_similarity(truth, estimate, **options))
    seen[8] = False
    assert ssim(np.where(seen, truth, np.nan)) == ssim(truth)


def test_a_new_module_is_a_new_metric(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"ssim.*not 'how_many'"):
        load_metrics(["how_many"])
    (tmp_path / "how_many.py").write_text("def measure(split): return {'n': len(split.images)}")
    monkeypatch.setattr(metrics, "__path__", [*metrics.__path__, str(tmp_path)])
    assert load_metrics(["how_many"])["how_many"](HeldOutSplit([1, 2], [])) == {"n": 2}


def test_a_plateau_is_one_detection_and_a_flat_map_none():
    scores = np.zeros((12, 12))
    assert not len(scsc.detect(scores))
    scores[4:6, 4:6] = 1
    assert scsc.detect(scores).tolist() == [[4, 4, 1]]


@pytest.mark.parametrize("seed", range(3))
def test_both_average_precisions_match_scikit_learn_where_scores_tie(seed):
    rng = np.random.default_rng(seed)
    scores = np.sort(rng.integers(0, 12, 80))[::-1].astype(float)
    hits = rng.random(80) < scores / 12
    expected = average_precision_score(hits, scores)
    assert average_precision([scores], [hits.astype(int)], 1)[0] == pytest.approx(expected)
    assert Matches(scores, hits, 2 * hits.sum()).average_precision() == pytest.approx(expected / 2)


def ranked(hits):
    """Matches from a string of hits (x) and false alarms (.), with scores that fall to 1."""
    found = np.array([mark == "x" for mark in hits])
    return Matches(np.arange(len(hits), 0.0, -1), found, int(found.sum()))


def test_a_good_result_is_not_doubted():
    assert doubts("cell", ranked("xxxxxxxx...."), 4.5, [5, 5, 5, 1, 1]) == []


@pytest.mark.parametrize(
    ("hits", "threshold", "sides", "said"),
    [
        ("x.x.x.x.x.x.x.x.x.x.", 0, [], "poor: it found 10 of 10.*5 confident detections"),
        ("xxx.....xx", 8.5, [], "found 2 of 5 held-out objects, and 0 of its 2.*More labelled"),
        ("xxxxxxxx", 0, [5] * 20 + [60] * 2, "doubtful.*2 of 22 are more than 4 times"),
    ],
)
def test_a_poor_result_is_doubted_with_its_likely_cause(hits, threshold, sides, said):
    found = doubts("cell", ranked(hits), threshold, sides)
    assert len(found) == 1 and re.search(said, found[0])


def test_missing_labels_are_suggested_only_on_evidence():
    def suggested(matches, threshold=0, **options):
        return "nothing is labelled" in doubts("cell", matches, threshold, **options)[0]

    alternating = ranked("x." * 10)
    assert suggested(alternating, 10) and suggested(alternating, ranks_poorly=True)
    assert not suggested(alternating, 10, ranks_poorly=True)
    objects = np.array([[1, 10.0 * n, 4] for n in range(10)])
    twice_on_each = np.array([[10.0 * (n // 2), 20 - n] for n in range(20)])
    assert not suggested(match([twice_on_each], [objects], 1))
