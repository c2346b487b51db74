import re

import numpy as np
import pytest

import orchestrator
from benchmarks import allocation, models, predictions, stops
from tests.support import codes, estimates, listed, run

X = {"x": (0, 1)}


def assert_the_stop_covers(name):
    function, mean, sd, coverage, cost = stops.outputs()[name]
    covered, spent = np.mean([stops.mean_trial(seed, function, mean, sd, 50, True) for seed in range(150)], 0)
    assert covered >= coverage - 0.03 and spent <= 1.1 * cost  # the allowance is Monte Carlo error


def test_the_interval_at_the_stop_covers():
    """benchmarks/test_calibrations.py has the other shapes."""
    assert_the_stop_covers("exponential")


def test_allocation_pays():
    used = {
        rule: sum(allocation.queue_trial(seed, rule, 0.4) for seed in range(3))
        for rule in ("one-at-a-time", "two-stage", "equal")
    }
    assert 3 * used["one-at-a-time"] <= used["equal"] and used["two-stage"] <= 1.5 * used["one-at-a-time"]


@pytest.mark.parametrize("rule", ["one-at-a-time", "two-stage", "optimal", "equal"])
def test_every_output_gets_its_precision_even_beside_a_constant_point(rule):
    def simulate(x, rng):
        return {"y": 10 + x * rng.normal(), "z": rng.normal(0, 3 - x), "free": rng.normal(0, 1e6)}

    outputs = {"y": {"precision": "3%"}, "z": {"precision": 0.5}, "free": {}}
    result = run(simulate, None, outputs, design=listed("x", 0, 1, 2), sampling={"allocation": rule})
    assert result.status == "converged" and result.replicates < 1000
    for y, z, _ in (point["outputs"].values() for point in result.points):
        assert y["high"] - y["mean"] <= 0.03 * y["mean"] and z["high"] - z["mean"] <= 0.5


@pytest.mark.parametrize(
    ("surface", "kind", "transform"),
    [
        (lambda a, b: 10 + a - b, "linear", "none"),
        (lambda a, b: 10 * np.exp(a + b), "linear", "log"),
        (lambda a, b: 6 * a * b + a, "interactions", "none"),
        (lambda a, b: 5 * a * a - 4 * b * b, "quadratic", "none"),
        (lambda a, b: 3 * np.sin(4 * a) + b, "kriging", "none"),
    ],
)
def test_auto_finds_the_simplest_valid_metamodel(surface, kind, transform):
    def simulate(a, b, seed):
        return surface(a, b) + 0.2 * models.correlated_normal(seed, 0.5, a, b)

    result = run(simulate, {"a": (-1, 1), "b": (-1, 1)}, {"y": {"precision": 0.1, "tolerance": 0.5}})
    model = result.metamodels["y"]
    assert (result.status, model["kind"], model["transform"]) == ("converged", kind, transform)
    found = result.predict({"a": 0.37, "b": -0.61})["y"]
    assert found.low <= surface(0.37, -0.61) <= found.high and found.high - found.low < 1


def test_an_invalid_metamodel_says_where_it_is_off():
    result = run(
        lambda x, rng: 9 * x * x + rng.random(), X, {"y": {"precision": 0.1}}, metamodel={"kind": "linear"}
    )
    assert result.status == "invalid" and result.metamodels["y"]["valid"] is False
    assert "at x=0.5 it is off by" in result.reason and result.predict({"x": 0.2})["y"].valid is False


def test_a_budget_stop_forecasts_what_is_missing():
    study = (lambda rng: rng.normal(), None, {"y": {"precision": 0.05}})
    short, full = run(*study, stop={"max_replicates": 400}), run(*study)
    forecast = int(re.search(r"About ([\d,]+) more", short.reason)[1].replace(",", ""))
    assert (short.status, short.replicates) == ("budget", 400)
    assert forecast == pytest.approx(full.replicates - 400, rel=0.3)


def test_a_budget_stop_gives_the_richest_polynomial_that_the_points_support():
    truth = predictions.TRUTHS["quadratic"]
    result = orchestrator.run(predictions.study(0, truth, 2, max_replicates=200))
    x, mean, _, _ = predictions.over_region(result, 2)
    assert (result.status, result.metamodels["y"]["kind"]) == ("budget", "quadratic")
    assert result.metamodels["y"]["valid"] is None
    assert np.std(mean - truth(x)) < 0.25


def test_a_mean_near_zero_asks_for_an_absolute_precision():
    result = run(lambda rng: rng.normal(), None, {"y": {"precision": "5%"}})
    assert result.status == "budget" and "absolute" in result.reason and result.replicates < 20_000


def test_differences_are_paired():
    def simulate(x, seed):
        return x + 10 * models.correlated_normal(seed, 0.999, x)

    tables = {"design": listed("x", 0, 1), "stop": {"precision_of": "effects"}}
    result = run(simulate, None, {"y": {"precision": 0.3}}, **tables)
    found = result.differences[0]["outputs"]["y"]
    assert found["low"] < 1 < found["high"] and result.replicates < 100


@pytest.mark.parametrize("rule", ["cross-validation", "rao", "lack-of-fit"])
def test_a_papers_test_can_be_the_rule(rule):
    def status(bend):
        return run(
            lambda x, seed: 5 + x + bend * x * x + models.own_normal(seed, x),
            X,
            {"y": {"precision": 0.3}},
            design={"kind": "grid"},
            metamodel={"kind": "linear", "validation": rule, "alpha": 0.01},
        ).status

    assert (status(0), status(8)) == ("converged", "invalid")


@pytest.mark.parametrize("estimator", ["ols", "ewls", "egls", "ridge", "robust"])
def test_every_estimator_drives_a_live_study(estimator):
    result = run(
        lambda x, seed: 5 + 4 * x + (1 + x) * models.correlated_normal(seed, 0.5, x),
        X,
        {"y": {"precision": 0.2, "tolerance": 1}},
        metamodel={"kind": "linear", "estimator": estimator},
        stop={"precision_of": "effects"},
    )
    assert (result.status, result.metamodels["y"]["estimator"]) == ("converged", estimator)
    assert estimates(result)["x"] == pytest.approx(2, abs=0.3)


def test_additive_noise_under_common_seeds_gives_the_exact_slope():
    """The example of Kleijnen (1988)."""
    metamodel = {"kind": "linear", "estimator": "egls"}
    result = run(lambda x, rng: 3 + 2 * x + rng.normal(), X, {"y": {"precision": 0.5}}, metamodel=metamodel)
    assert "singular-covariance" in codes(result) and result.metamodels["y"]["estimator"] == "ols"
    for key in ("estimate", "low", "high"):
        assert estimates(result, key, "natural_coefficients")["x"] == pytest.approx(2, abs=1e-10)


def test_idle_common_numbers_are_reported():
    def warned(rho):
        return "crn-ineffective" in codes(run(lambda x, seed: models.correlated_normal(seed, rho, x), X))

    assert (warned(0), warned(0.8)) == (True, False)


def test_a_difference_that_never_varies_is_probed_and_reported():
    result = run(lambda x, rng: x + rng.normal(), None, {"y": {"precision": 9}}, design=listed("x", 0, 1))
    assert result.replicates == 200 and "constant-difference" in codes(result)


@pytest.mark.parametrize("bent", "bh")
def test_a_bend_at_one_level_is_seen(bent):
    def simulate(rule, x, rng):
        return 20 + x + 3 * (1 - x * x) * (rule == bent) + 0.1 * rng.normal()

    factors = {"rule": {"levels": list("abcdefgh")}, "x": (-1, 1)}
    assert run(simulate, factors, {"y": {"precision": 0.5}}, metamodel={"kind": "linear"}).status == "invalid"


def test_check_points_count_in_a_test_too():
    metamodel = {"kind": "linear", "validation": "cross-validation", "check_points": 4, "alpha": 0.01}
    result = run(
        lambda x, seed: 9 * np.sin(2 * np.pi * x) + models.own_normal(seed, x), X, metamodel=metamodel
    )
    assert result.status == "invalid" and "with the check points" in result.reason


def test_a_large_offset_hides_no_misfit():
    result = run(
        lambda x, rng: 1e12 + 8 * x * x + rng.random(),
        X,
        {"y": {"precision": 0.2}},
        metamodel={"kind": "linear"},
    )
    assert result.status == "invalid"


def test_a_relative_tolerance_at_zero_asks_for_an_absolute_one():
    outputs = {"y": {"precision": 0.2, "tolerance": "10%"}}
    result = run(lambda x, seed: 5 * x + models.own_normal(seed, x), {"x": (-1, 1)}, outputs)
    assert "absolute tolerance" in result.reason and result.replicates < 50_000


def test_a_log_metamodels_intervals_are_relative_over_a_wide_range():
    result = run(
        lambda x, seed: np.exp(x) * (1 + 0.2 * models.own_normal(seed, x)),
        {"x": (0, 7)},
        {"y": {"precision": "5%"}},
    )
    found = result.predict({"x": 0})["y"]
    assert 0.8 < found.low < 1 < found.high < 1.2
