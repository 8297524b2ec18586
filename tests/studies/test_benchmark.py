"""The benchmark's scorer, search, resumption and report. Nothing here compares times."""

import json
import subprocess

import numpy as np
import pytest
from scipy.signal import convolve

from experiments.benchmark import __main__ as benchmark
from experiments.benchmark import child, isolation, ours, search, signal_forms, workloads
from experiments.benchmark.judging import ACCURACY, Problem, Trace
from experiments.benchmark.races import RACES
from experiments.benchmark.speed_report import Match, write_report

TINY = workloads.MINIATURE._replace(side=12, n_filters=3, samples=400)


@pytest.mark.parametrize(
    ("shape", "size"), [((20,), (5,)), ((9, 8), (3, 4)), ((5, 6, 7), (2, 3, 3))]
)
def test_the_scorer_agrees_with_direct_convolution(shape, size):
    rng = np.random.default_rng(0)
    data, filters = rng.normal(size=(2, *shape, 3)), rng.random((4, *size, 3)) / 8
    codes, seen = rng.normal(size=(2, 4, *np.add(shape, size) - 1)), rng.random(shape) > 0.3
    expected = 0.3 * abs(codes).sum()
    for item, code in zip(data, codes, strict=True):
        for c in range(3):
            parts = (convolve(z, d[..., c], "valid") for z, d in zip(code, filters, strict=True))
            expected += np.sum((item[..., c] - sum(parts))[seen] ** 2) / 2
    problem = Problem("synthetic", data, filters, 0.3, seen)
    assert problem.scorer()(codes) == pytest.approx(expected)
    with pytest.raises(ValueError, match="unit ball"):
        problem.scorer(100 * filters)


def test_a_peers_signal_code_scores_as_its_full_convolution():
    problem = workloads.signal(TINY, 3, 16)
    signal, filters = map(signal_forms.channels_first, (problem.data[0], problem.filters))
    code = np.random.default_rng(0).random((len(filters), TINY.samples - 15))
    error = signal - sum(convolve(d, z[None]) for d, z in zip(filters, code, strict=True))
    expected = np.sum(error**2) / 2 + problem.beta * code.sum()
    assert signal_forms.scorer(problem)(code) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("peer", "setup", "problem"),
    [
        ("alphacsc", {"method": "lgcd"}, lambda: workloads.signal(TINY, 3, 16)),
        (
            "SPORCO",
            {"method": "AddMaskSim", "ρ": 1.0},
            lambda: workloads.picture(TINY, 0.5, 3, 0.5),
        ),
    ],
)
def test_a_peer_solves_the_same_problem_as_scsc(peer, setup, problem):
    pytest.importorskip(peer.lower())
    problem = problem()
    optimum = ours.best_objective(problem, problem.filters, 1e-4)
    result = child.run(peer, "code", problem, setup, Trace((1 + ACCURACY) * optimum))
    assert result["reached"]
    assert result["objective"][-1] > (1 - 2e-4) * optimum


def test_sporco_solves_the_same_problem_on_a_volume():
    rng = np.random.default_rng(0)
    data, filters = rng.normal(size=(1, 4, 6, 7, 1)), rng.normal(size=(2, 2, 3, 4, 1)) / 8
    problem = Problem("synthetic", data, filters.astype(np.float32), 0.5)
    optimum = ours.best_objective(problem, problem.filters, 1e-4)
    setup = {"method": "AddMaskSim", "ρ": 1.0}
    result = child.run("SPORCO", "code", problem, setup, Trace((1 + ACCURACY) * optimum))
    assert result["objective"][-1] == pytest.approx(optimum, rel=ACCURACY)


def test_alphacsc_learns_from_the_rank_one_start_that_scsc_gets():
    pytest.importorskip("alphacsc")
    from experiments.benchmark import alphacsc_peer

    problem = workloads.signal_to_learn(TINY._replace(samples_to_learn=300), 3, 8, rank1=True)
    assert (np.linalg.matrix_rank(problem.filters, tol=1e-5) == 1).all()
    # One step on the codes brings alphacsc to the start's optimum, and one on the filters below.
    start = ours.best_objective(problem, problem.filters)
    result = alphacsc_peer.learn(problem, {"tol": 0.01, "filter steps": 3}, Trace(start))
    assert (result["reached"], result["iterations"], result["converged"]) == (True, 1, False)


def test_both_supervised_learners_report_the_objective_that_the_scorer_finds(monkeypatch):
    monkeypatch.setattr(ours, "median_run", lambda run, *limits: run())
    problem = workloads.labelled_facades(TINY._replace(side=24))
    problem = problem._replace(data=problem.data[:2], signs=problem.signs[:2])
    assert (problem.signs == 1).sum() == (problem.signs == -1).sum() > 0
    admm = child.run("ADMM", "learn", problem, {"iterations": 5}, Trace())
    fit = child.run("scsc", "learn", problem, {}, Trace(admm["target"]))["default fit"]
    assert admm["iterations"] == 5 and admm["scored"] < (1 + ACCURACY) * admm["objective"][-1]
    assert fit["scored"] == pytest.approx(fit["objective"], rel=2 * ACCURACY)


def traced(values, target=None):
    trace = Trace(target)
    trace.times, trace.values = [np.array([t, 2 * t]) for t in (1.0, 2.0, 4.0)], values
    return trace.result()


def test_a_trace_crosses_its_target_between_two_scores():
    # The excess over the optimum falls from 9 to a ninth of the target's, so halfway it is met.
    result = traced([2000, 1009, 1000 + 1 / 9], target=1001)
    assert result["reached"]
    assert (result["time"], result["processor"]) == pytest.approx((3, 6))
    assert [traced([9, 5, 2], target=1)[key] for key in ("reached", "time")] == [False, 4]
    assert traced([9, 2, 3])["target"] == pytest.approx(2.002)


def test_restarts_end_at_the_target():
    trace = Trace(3)
    assert trace.restarts(lambda n: 8 / n, [1, 2, 4, 8], float) == 4
    assert trace.values == [8, 4, 2]


def test_a_trial_ends_once_it_is_behind_late_in_the_run_or_diverges():
    trace = Trace(leader={"objective": [9, 8, 7, 6, 5, 4]})
    assert [trace.record(lambda v=v: v) for v in (20, 20, 7, 7)] == [False, False, False, True]
    assert Trace().record(lambda: np.nan)


@pytest.mark.parametrize("best", [(0.125, 1), (1, 1), (8, 0.25)])
def test_the_search_widens_until_its_winner_is_inside_and_resumes(best):
    def run(setup, leader):
        cost = abs(np.log([setup["ρ"], setup["L"]]) - np.log(best)).sum()
        return {"cost": cost if not leader or cost < leader["cost"] else None}

    starts, trials = [{"ρ": 1.0, "L": 1.0, "iterations": 5}], []
    next(search.search(run, starts, 2, trials))
    list(search.search(run, starts, 2, trials))
    setups = [(trial["setup"]["ρ"], trial["setup"]["L"]) for trial in trials]
    rho, step = best
    assert search.winner(trials)["setup"] == {"ρ": rho, "L": step, "iterations": 5}
    assert {(2 * rho, step), (rho / 2, step), (rho, 2 * step), (rho, step / 2)} <= set(setups)
    assert len(setups) == len(set(setups))


@pytest.mark.parametrize(
    ("reached", "expected"),
    [
        ((True, True), ((10, "10"), (20, "20"))),
        ((True, False), ((10, "more than 10"), (20, "more than 20"))),
        ((False, True), ((10, "10"), (0, "none: scsc ends 25.00% too high"))),
    ],
)
def test_a_lead_is_that_of_the_default_call_and_says_who_was_stopped(reached, expected):
    mine = {"time": 1, "certified": 2, "objective": [9, 5], "target": 4, "reached": reached[0]}
    match = Match("coding-picture", {}, "SPORCO", mine, {"time": 20, "reached": reached[1]}, 1)
    assert (match.lead(), match.hindsight_lead()) == expected


@pytest.mark.parametrize(
    ("objective", "expected"), [(3, (20 / 3, "6.7")), (5, (0, "none: scsc ends 25.00% too high"))]
)
def test_a_default_fit_leads_only_if_it_ends_below_the_target(objective, expected):
    mine = {"time": 1, "objective": [9, 4], "target": 4, "reached": True}
    match = Match("learning-beta-1", {}, "SPORCO", mine, {"time": 20, "reached": True}, 1)
    assert match.lead() is None
    mine["default fit"] = {"time": 3, "objective": objective}
    assert (match.lead(), match.hindsight_lead()) == (expected, (20, "20"))


def test_a_measurement_that_is_out_of_time_is_ended():
    with pytest.raises(subprocess.TimeoutExpired):
        isolation.measure("scsc", "code", workloads.signal(TINY, 1, 16), {}, 1.0, seconds=0)


def committed():
    return json.loads((isolation.ROOT / "reports/benchmark/results.json").read_text("utf-8"))


def test_the_committed_page_is_drawn_from_the_committed_results(tmp_path):
    page = (isolation.ROOT / "reports/benchmark/README.md").read_text("utf-8")
    assert write_report(committed(), tmp_path) == page


def test_every_stored_winner_lies_inside_its_grid():
    for name, entry in committed().items():
        if (race := RACES[name]).factor:
            assert search.winner(entry["trials"]), name
            assert search.untried(race.starts, race.factor, entry["trials"]) == [], name


def test_a_run_keeps_other_results_outlives_a_failure_and_resumes(tmp_path, monkeypatch):
    path, calls = tmp_path / "outputs/benchmark/results.json", []
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"online": committed()["online"]}))

    def measure(solver, kind, problem, setup, target, seconds):
        calls.append((solver, problem.filters.shape[1]))
        if len(calls) == 1:
            raise subprocess.CalledProcessError(1, "child")
        time = 1 if solver == "scsc" else problem.filters.shape[1]
        return traced([3 * target, 2 * target, target], target) | {
            "time": time,
            "setup": setup,
            "versions": {},
        }

    monkeypatch.setattr(benchmark, "ROOT", tmp_path)
    monkeypatch.setattr(benchmark, "measure", measure)
    monkeypatch.setattr(benchmark, "installed", lambda peer: peer == "alphacsc")
    monkeypatch.setattr("experiments.benchmark.speed_report._draw", lambda *arguments: None)
    arguments = ["--quick", "--only", "signals-coding-1x", "online"]
    assert [benchmark.main(arguments) for _ in range(3)] == [1, 0, 0]
    order = [("alphacsc", 64), ("alphacsc", 256), ("scsc", 256), ("alphacsc", 64), ("scsc", 64)]
    assert calls == order
    assert json.loads(path.read_text())["online"] == committed()["online"]
    page = path.with_name("README.md").read_text("utf-8")
    assert "| Coding a signal | alphacsc | no | 2 |  |  | 160 | 64 |" in page
    assert benchmark.main([*arguments, "--again", "--keep-peers"]) == 0
    assert calls[len(order) :] == [("scsc", 64), ("scsc", 256)]
