"""The descent on the Gram matrix, against the gap that the residual gives."""

from itertools import islice

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import scsc
from scsc.solvers import gram
from scsc.solvers.filter_step import project
from scsc.solvers.layout import Dictionary
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Problem


def smooth(seed, samples=700, channels=3, length=40):
    """A signal that is loud at both ends, and filters that are much like their own shifts."""
    rng = np.random.default_rng(seed)
    filters = gaussian_filter1d(rng.standard_normal((3, channels, length)), 2) * np.hanning(length)
    return gaussian_filter1d(rng.standard_normal((channels, samples)), 2) * 3, project(9 * filters)


PENALTIES = {
    "plain": Penalty(1.0),
    "positive, elastic": Penalty(1.0, 0.2, True),
    "by filter": Penalty(1.0, weights=np.array([[0.5], [1], [2]])),
    "by position": Penalty(1.0, 0.1, weights=np.linspace(0.5, 2, 739)[None]),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("twins", [False, True])
def test_every_round_descends_and_its_gap_is_that_of_the_residual(
    monkeypatch, twins, penalty, dtype
):
    monkeypatch.setattr(gram, "_DENSE", 9)
    monkeypatch.setattr(gram, "_MOST_ROUNDS", 40)
    signal, filters = smooth(0)
    filters[1] = filters[0] if twins else filters[1]
    problem = Problem(signal.astype(dtype), None, None, filters.shape[1:], PENALTIES[penalty])
    dictionary, problem.tol, objectives = Dictionary(filters.astype(dtype)), 1e-4, []
    for gap in islice(gram.iterate(problem, dictionary), 40):
        problem.refresh(dictionary)
        true = problem.gap(dictionary, float(problem.scan(dictionary)[0].max()))
        assert true <= gap + 1e-7 <= true + 1e-4
        objectives.append(problem.objective())
        if gap <= 1e-4:
            break
    assert gap <= 1e-4 and (np.diff(objectives) <= 1e-6 * objectives[-1]).all()
    assert not problem.all_seen[problem.entries.positions].all(), "no filter hangs over an end"


@pytest.mark.parametrize(("samples", "length"), [(5, 9), (30, 1), (100, 17)])
def test_short_signals_and_short_filters_reach_the_optimum_of_the_residual(
    monkeypatch, samples, length
):
    monkeypatch.setattr(gram, "_DENSE", 9)
    rng = np.random.default_rng(0)
    signal, filters = rng.standard_normal(samples), rng.standard_normal((1, length))
    # A mask rules the Gram matrix out.
    codes = [scsc.encode(signal, filters, 0.5, mask, tol=1e-8) for mask in (None, signal < 9)]
    assert codes[0].objective == pytest.approx(codes[1].objective, rel=1e-7)


@pytest.mark.parametrize(
    ("limit", "value"),
    [("_MOST_VALUES", 2300), ("_ROUNDINGS", 2e14), ("_DENSE", 0.01), ("_MOST_ROUNDS", 2)],
)
def test_the_residual_takes_over_at_each_limit(monkeypatch, limit, value):
    signal, filters = smooth(1)
    arguments = signal.T, filters.swapaxes(1, 2), 1.0
    expected = scsc.encode(*arguments, channel_axis=1, tol=1e-5)
    monkeypatch.setattr(gram, limit, value)
    problem = Problem(signal, None, None, filters.shape[1:], 1.0)
    assert 0 < len(list(islice(gram.iterate(problem, Dictionary(filters)), 6))) < 6
    code = scsc.encode(*arguments, channel_axis=1, tol=1e-5)
    assert code.gap <= 1e-5 and code.objective == pytest.approx(expected.objective, rel=1e-5)


def test_threads_share_the_correlation_and_change_nothing(monkeypatch):
    signal, filters = smooth(2, samples=3000, length=8)
    monkeypatch.setattr(gram, "_CACHED", 1)
    arguments = signal.T, filters.swapaxes(1, 2), 1.0
    one, two = (scsc.encode(*arguments, channel_axis=1, n_jobs=n) for n in (1, 2))
    np.testing.assert_array_equal(one.toarray(), two.toarray())
