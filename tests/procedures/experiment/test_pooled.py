import math
import time

import numpy as np
import pytest

import orchestrator
from benchmarks import coverage, models, predictions, verdicts
from tests.support import ONCE, answer, codes, listed, run

STOP = {"precision_of": "predictions"}
AB = {"a": (-1, 1), "b": (-1, 1)}


def plane(a, b, rng):
    return 10 + a - 2 * b + rng.normal()


def holds(result, truth, *settings, output="y", precision=math.inf):
    found = [result.predict(setting)[output] for setting in settings]
    return all(
        each.low <= truth(**setting) <= each.high and each.high - each.mean <= precision
        for each, setting in zip(found, settings, strict=True)
    )


def test_precise_predictions_take_half_the_runs_of_precise_means():
    runs_for_means = {("linear", 2): 1086, ("linear", 5): 3120, ("quadratic", 2): 1941}
    runs, covered, widest = np.array([predictions.precise_trial(0, *case) for case in runs_for_means]).T
    assert predictions.geometric(runs / list(runs_for_means.values())) <= 0.5
    assert covered.mean() >= 0.93 and widest.max() <= predictions.PRECISION


@pytest.mark.parametrize("noise", ["normal, the same in every place", "sd from 0.2 to 1.8"])
def test_few_runs_give_honest_intervals(noise):
    assert np.mean([predictions.budget_trial(seed, "linear", 2, 40, noise)[0] for seed in range(4)]) >= 0.9


@pytest.mark.parametrize(("k", "runs"), [(5, 100), (10, 30)])
def test_a_budget_below_the_pilot_is_spent_and_says_what_more_would_buy(k, runs):
    truth = predictions.TRUTHS["quadratic"]
    result = orchestrator.run(predictions.study(0, truth, k, max_replicates=runs))
    x, mean, low, high = predictions.over_region(result, k)
    assert (result.status, result.replicates) == ("budget", runs) and "more replicates" in result.reason
    assert np.mean((low <= truth(x)) & (truth(x) <= high)) >= 0.9
    assert k == 10 or np.mean((mean - truth(x)) ** 2) < 0.5**2  # what the right form gets from a hypercube


def test_no_two_runs_share_a_seed_and_a_larger_budget_reuses_them(tmp_path):
    seeds = []

    def simulate(a, b, seed):
        seeds.append(seed)
        return a + models.own_normal(seed)

    for budget in (25, 70):
        result = run(
            simulate, AB, {"y": {"precision": 0.1}}, store=tmp_path, stop=STOP | {"max_replicates": budget}
        )
        assert result.execution["stored"] == result.replicates == budget
        assert len(set(seeds)) == len(seeds) == budget


def test_a_short_time_is_spread_and_remembered(tmp_path):
    def slow(a, b, rng):
        time.sleep(0.02)
        return plane(a, b, rng)

    study = (slow, AB, {"y": {"precision": 0.1}})
    first, then = (run(*study, store=tmp_path, stop={"max_time": 0.8}) for _ in range(2))
    assert (
        first.status == "budget" and len(first.points) > 5 and first.metamodels["y"]["intervals"] == "pooled"
    )
    assert then.metamodels["y"]["intervals"] == "pooled" and then.replicates >= first.replicates


@pytest.mark.slow
def test_a_skewed_output_is_fitted_by_the_log_of_its_mean():
    def simulate(a, b, rng):
        return math.exp(2 * a + b) * rng.exponential()

    results = [run(simulate, AB, {"y": {"precision": "15%"}}, stop=STOP, seed=seed) for seed in range(20)]
    assert {(each.status, each.metamodels["y"]["transform"]) for each in results} == {("converged", "log")}
    places = {"a": -0.8, "b": 0}, {"a": 0.5, "b": 0.5}
    assert sum(holds(each, lambda a, b: math.exp(2 * a + b), at) for each in results for at in places) >= 36


def test_every_kind_of_factor_within_constraints():
    def truth(n, rate, rule):
        return n + math.log(rate) + 3 * (rule == "b")

    def simulate(n, rate, rule, rng):
        assert n + rate <= 12 and isinstance(n, int)
        return truth(n, rate, rule) + rng.normal()

    factors = {
        "n": {"low": 1, "high": 6, "integer": True},
        "rate": {"low": 0.1, "high": 10, "scale": "log"},
        "rule": {"levels": ["a", "b", "c"]},
    }
    design = {"constraints": ["n + rate <= 12"]}
    result = run(simulate, factors, {"y": {"precision": 0.5}}, design=design, stop=STOP)
    assert result.status == "converged" and not codes(result)
    assert holds(result, truth, {"n": 2, "rate": 10, "rule": "b"}, precision=0.5)


def test_quantiles_chances_and_formulas():
    outputs = {
        "p90": {"of": "y", "quantile": 0.9, "precision": 0.4},
        "high": {"of": "y", "above": 0.5, "precision": 0.1},
        "twice": {"formula": "2 * y", "precision": 0.5},
    }
    result = run(lambda x, rng: x + rng.normal(), {"x": (0, 1)}, outputs, stop=STOP)
    assert result.status == "converged"
    for name, true in {"p90": 1.7816, "high": 0.5, "twice": 1}.items():
        assert holds(result, lambda x, true=true: true, {"x": 0.5}, output=name)


@pytest.mark.parametrize("simulator", [{}, ONCE])
def test_what_no_polynomial_follows_gets_kriging(simulator):
    def simulate(x, rng):
        return math.sin(8 * x) + 0.3 * rng.normal() * (not simulator)

    result = run(simulate, {"x": (0, 1)}, {"y": {"precision": 0.15}}, stop=STOP, simulator=simulator)
    assert (result.status, result.metamodels["y"]["kind"]) == ("converged", "kriging")
    assert holds(result, lambda x: math.sin(8 * x), {"x": 0.4}, {"x": 0.9}, precision=0.15)


def test_the_small_errors_of_an_exact_output_are_not_lost_to_round_off():
    study = (lambda x: math.sin(8 * x), {"x": (0, 1)}, {"y": {"precision": 0.002}})
    result = run(*study, stop=STOP, simulator=ONCE)
    assert holds(result, study[0], *({"x": x} for x in np.linspace(0, 1, 41)), precision=0.002)


def test_a_wrong_form_that_was_asked_for_is_invalid():
    study = (lambda x, rng: 9 * x * x + rng.random(), {"x": (0, 1)}, {"y": {"precision": 0.1}})
    result = run(*study, metamodel={"kind": "linear"}, stop=STOP)
    assert result.status == "invalid" and result.replicates < 500


def test_a_percentage_of_an_output_that_crosses_zero_is_met_elsewhere():
    result = run(lambda x, rng: 3 * x + rng.normal(), {"x": (-1, 1)}, {"y": {"precision": "5%"}}, stop=STOP)
    assert (result.status, codes(result)) == ("converged", ["precision-unreachable"])
    found = result.predict({"x": 0.8})["y"]
    assert result.replicates < 20_000 and found.mean == pytest.approx(2.4, rel=0.05)
    assert found.high - found.mean <= 0.05 * found.mean


def test_an_output_far_from_zero_is_not_given_up_on_while_the_model_is_poor():
    def bowl(rng, **x):
        return 10 + 5 * sum((each - 0.3) ** 2 for each in x.values()) + rng.normal()

    result = run(bowl, dict.fromkeys("abcdefgh", (0, 1)), {"y": {"precision": "8%"}}, stop=STOP)
    assert (result.status, codes(result)) == ("converged", [])


@pytest.mark.parametrize("normal", [(1, 0), (0.8, -0.6)])
def test_a_step_is_located_and_the_precision_met_beside_it(normal):
    def truth(a, b):
        return 10 + b + 4 * (np.dot(normal, (a, b)) > 0.3)

    result = run(lambda a, b, rng: truth(a, b) + rng.normal(), AB, {"y": {"precision": 0.4}}, stop=STOP)
    assert (result.status, codes(result)) == ("converged", ["precision-unreachable"])
    [(found, low, high)] = result._record.private["surfaces"]["y"]["jumps"]
    side = np.sign(np.dot(found, normal))
    assert side * np.array(found) == pytest.approx(normal, abs=0.03)
    assert (side * low, side * high) == pytest.approx((0.3, 0.3), abs=0.04)
    assert result.replicates < 5000
    assert holds(result, truth, {"a": -0.5, "b": 0.2}, {"a": 0.9, "b": -0.4}, precision=0.4)


def test_the_runs_for_a_plane_go_to_enough_corners_to_show_an_interaction():
    """Eight corners would be best for the plane, and there every interaction is an alias of its terms."""
    factors = dict.fromkeys("abcde", (-1, 1))
    result = run(
        lambda rng, **x: sum(x.values()) + rng.normal(), factors, {"y": {"precision": 0.25}}, stop=STOP
    )
    corners = [point for point in result.points if set(map(abs, point["factors"].values())) == {1}]
    assert sum(point["replicates"] >= 3 for point in corners) >= 24


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_a_step_is_found_in_any_unit(unit):
    def simulate(a, rng):
        return unit * (a + 4 * (a > 0.3) + rng.normal())

    result = run(simulate, {"a": (-1, 1)}, {"y": {"precision": 0.4 * unit}}, stop=STOP)
    assert len(result._record.private["surfaces"]["y"]["jumps"]) == 1


def test_what_cannot_be_negative_is_never_predicted_so():
    def simulate(x, rng):
        return {"y": max(0.0, 4 * x - 2 + rng.normal()), "late": bool(rng.random() < x**4)}

    result = run(simulate, {"x": (0, 1)}, {"y": {"precision": 0.2}, "late": {}}, stop=STOP)
    found = [result.predict({"x": x}) for x in np.linspace(0, 1, 21)]
    assert min(each[name].low for each in found for name in each) == 0
    assert max(each["late"].high for each in found) <= 1


def test_a_budget_that_was_pooled_goes_on_so_when_it_could_pay_for_a_pilot(tmp_path):
    study = (plane, AB, {"y": {"precision": 0.05}})
    first, then = (run(*study, store=tmp_path, stop={"max_replicates": n}) for n in (40, 300))
    assert (first.replicates, then.replicates, then.execution["runs"]) == (40, 300, 260)


def test_without_a_metamodel_the_means_are_the_predictions():
    study = (lambda x, rng: x + rng.normal(), None, {"y": {"precision": 0.5}})
    assert answer(run(*study, design=listed("x", 0, 1), stop=STOP)) == answer(
        run(*study, design=listed("x", 0, 1))
    )


def test_what_needs_replicates_at_every_point_is_refused():
    with pytest.raises(orchestrator.InputError, match="metamodel.estimator"):
        run(plane, AB, metamodel={"estimator": "egls"}, stop=STOP)


def test_a_factor_without_effect_is_found():
    result = run(lambda a, b, rng: a + rng.normal(), AB, {"y": {"precision": 0.4}}, stop=STOP)
    assert codes(result) == ["no-effect"]


@pytest.mark.parametrize("stop", ["means", "predictions"])
def test_a_valid_metamodel_is_within_the_tolerance_over_the_region(stop):
    for seed in range(2):
        _, valid, _, beyond, _ = verdicts.edge_trial(seed, verdicts.hill, 2, stop)
        assert valid and beyond <= 0.05


@pytest.mark.parametrize("stop", ["means", "predictions"])
def test_the_verdict_says_what_share_of_the_region_is_shown(stop):
    model = run(plane, AB, {"y": {"precision": 0.5}}, stop={"precision_of": stop}).metamodels["y"]
    assert model["share_within_tolerance"] >= 0.95 and "% of the region" in model["verdict"]


def test_the_steep_and_noisy_end_of_a_queue_is_covered():
    held = np.array([coverage.trial(seed, "queue, absolute").held for seed in range(6)])
    assert held.mean() >= 0.93 and held[:, 1].mean() >= 0.8


@pytest.mark.parametrize("seed", range(4))
def test_points_whose_runs_all_tie_do_not_pass_for_exact(seed):
    """Over a third of this region the tank all but never overflows."""
    assert coverage.trial(seed, "overflow").held.mean() >= 0.9


def test_a_study_that_has_no_room_for_points_still_runs_where_it_knows_least(monkeypatch):
    monkeypatch.setattr("orchestrator.campaign.pooled._MOST_POINTS", 0)
    stop = STOP | {"max_replicates": 20_000}
    result = run(
        lambda a, b, rng: math.sin(5 * a) * math.cos(4 * b) + 0.1 * rng.normal(),
        AB,
        {"y": {"precision": 0.2}},
        stop=stop,
    )
    assert result.status == "converged" and len(result.points) > 30


def test_no_kink_is_found_twice():
    """The first 14 points of this study offer the same hinge again, which would make the trend singular."""
    result = orchestrator.run(
        coverage.TRUTHS["finite buffer"].study(1000, stop=STOP | {"max_replicates": 200})
    )
    assert (result.status, result.replicates) == ("budget", 200)


@pytest.mark.parametrize("name", ["light queues, even noise", "production function"])
def test_a_mild_bend_is_not_passed_off_as_a_plane(name):
    """A plane, or one of the log, is precise there before the bend shows, and misses by the precision."""
    held = np.array([coverage.trial(seed, name).held for seed in range(5)])
    assert held.mean() >= 0.93 and held.mean(axis=0).min() >= 0.8
