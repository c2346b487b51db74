"""Calibrations against exact posteriors. benchmarks/calibration.py has their coverage."""

import math

import numpy as np
import pytest

import orchestrator
from benchmarks.calibration_problems import PROBLEMS, RATIO
from orchestrator import InputError
from tests.support import ONCE, codes, leads, messages, run


def calibrate(function, factors, observed, outputs=None, error=0, **tables):
    return run(function, factors, outputs or {}, calibrate={"observed": observed, "error": error}, **tables)


def is_near(found, centre, sd):
    """Its interval holds the exact posterior's middle, and is at most half as wide again."""
    low, high = (found["low"] - centre) / sd, (found["high"] - centre) / sd
    return low < -1.3 and high > 1.3 and 0.9 < (high - low) / 3.92 < 1.5


@pytest.mark.parametrize(
    ("observed", "error", "sd"), [(5, 0, 1), ([4, 6, 5.5, 4.5], 0, 0.5), (5, 2, 5**0.5), (5, "40%", 5**0.5)]
)
def test_a_normal_mean_has_its_exact_posterior(observed, error, sd):
    result = calibrate(lambda x, rng: 2 * x + rng.normal(), {"x": (-5, 10)}, {"y": observed}, error=error)
    found = result.calibration
    assert (
        result.status == "converged" and not result.warnings and is_near(found["factors"]["x"], 2.5, sd / 2)
    )
    assert found["fit"]["y"]["low"] < found["fit"]["y"]["observed"] == 5 < found["fit"]["y"]["high"]
    assert abs(found["best"]["x"] - 2.5) < sd / 2 and len(result.to_frames()["samples"]) == len(
        found["samples"]["x"]
    )


def test_correlated_outputs_are_not_counted_twice():
    def model(x, rng):
        y = x + rng.normal()
        return {"y": y, "z": y + rng.normal() / 20}

    assert is_near(calibrate(model, {"x": (-8, 8)}, {"y": 1, "z": 1.02}).calibration["factors"]["x"], 1, 1)


def test_two_solutions_are_both_found():
    result = calibrate(lambda x, rng: x * x + rng.normal() / 10, {"x": (-2, 2)}, {"y": 1})
    found = result.calibration["solutions"]
    assert sorted(each["factors"]["x"] for each in found) == pytest.approx([-1, 1], abs=0.06)
    assert min(each["share"] for each in found) > 0.3 and "not-identified" not in codes(result)


def test_a_ratio_is_not_identified_and_its_ridge_is_shown():
    result = orchestrator.run(RATIO.study(0, RATIO.case(0)[1]))
    assert leads(result, "not-identified") and result.calibration["not_identified"] == ["arrivals", "service"]
    assert np.corrcoef(*result.calibration["samples"].values())[0, 1] > 0.7
    assert next(iter(result.figures())) == "Plausible arrivals and service"


def test_the_output_that_is_out_of_reach_is_blamed():
    result = calibrate(
        lambda x, rng: {"y": x + rng.normal() / 9, "z": rng.normal()}, {"x": (0, 2)}, {"y": 1, "z": 9}
    )
    assert result.status == "invalid" and "reproduce z " in messages(result, "no-match")
    assert [each["matches"] for each in result.calibration["fit"].values()] == [True, False]
    result = calibrate(lambda x, rng: x + rng.normal() / 9, {"x": (0, 2)}, {"y": 3})
    assert result.status == "invalid" and "at an end of the range of x" in messages(result, "no-match")


def test_an_epidemics_curve_from_a_file(write):
    problem = PROBLEMS["epidemic's curve"]
    (truth, observed), times = problem.case(1), problem.times
    write(
        "seen.csv",
        "Time;ill\n" + "".join(f"{t};{n:.0f}\n" for t, n in zip(times, observed["ill"], strict=True)),
    )
    found = orchestrator.run(problem.study(1, observed, calibrate={"observed": "seen.csv"})).calibration
    assert all(
        found["factors"][name]["low"] <= x <= found["factors"][name]["high"] for name, x in truth.items()
    )
    assert found["factors"]["recovery"]["high"] - found["factors"]["recovery"]["low"] < 0.06
    assert found["fit"]["ill"]["time"] == list(times) and found["fit"]["ill"]["matches"]


def test_whole_and_categorical_factors_of_a_deterministic_model():
    def model(n, rule):
        return {"y": n * {"a": 1, "b": 2}[rule], "z": n}

    factors = {"n": {"low": 1, "high": 9, "integer": True}, "rule": {"levels": ["a", "b"]}}
    result = calibrate(model, factors, {"y": 8, "z": 4}, error=0.1, simulator=ONCE)
    assert result.calibration["best"] == {"n": 4, "rule": "b"} and result.replicates < 60
    assert result.calibration["factors"]["rule"]["levels"][0][1] > 0.9


def test_a_quantile_is_that_of_one_runs_own_series():
    result = calibrate(
        lambda x, rng: {"y": rng.exponential(x, 400)}, {"x": (0.5, 4)}, {"p90": 2 * math.log(10)},
        {"p90": {"of": "y", "quantile": 0.9}},
    )  # fmt: skip
    assert is_near(result.calibration["factors"]["x"], 2, 2 * (0.9 / 0.1 / 400) ** 0.5 / math.log(10))


def test_a_small_budget_keeps_runs_for_the_fresh_check():
    result = calibrate(lambda x, rng: x + rng.normal(), {"x": (0, 9)}, {"y": 4}, stop={"max_replicates": 40})
    assert result.status == "budget" and result.replicates <= 40 and result.calibration["fit"]["y"]["matches"]


@pytest.mark.parametrize(
    ("observed", "tables", "message"),
    [
        ({"wiat": 1}, {}, "calibrate.observed: the simulator does not return 'wiat'. Did you mean 'wait'"),
        ({}, {}, "it is empty"),
        ({"wait": []}, {}, "the list is empty"),
        ({"wait": "long"}, {}, "not a finite number"),
        ({"wait": [1, math.nan]}, {}, "not a finite number"),
        ({"x": 1}, {}, "is a factor"),
        ("empty.csv", {}, "no rows"),
        ("gap.csv", {}, "row 3, column 'time': the time is missing"),
        ({"wait": 1}, {"error": {"wait": -1}}, "is negative"),
        ({"wait": 1}, {"error": {"cost": 1}}, "'cost' was not observed"),
        ({"wait": 1}, {"factors": {"x": (-math.inf, 1)}}, "Give finite ends"),
        ({"wait": 1}, {"simulator": ONCE}, "no setting would match exactly"),
    ],
)
def test_bad_input_is_refused_before_any_run(write, observed, tables, message):
    write("model.py", "def f(x):\n    open('ran', 'w').close()\n    return {'wait': x, 'cost': 1}")
    write("gap.csv", "time,wait\n1,2\n,3\n")
    empty = write("empty.csv", "wait\n")
    with pytest.raises(InputError, match=message):
        calibrate("model.py:f", tables.pop("factors", {"x": (0, 2)}), observed, **tables)
    assert not empty.with_name("ran").exists()


def test_a_curve_needs_a_series():
    with pytest.raises(InputError, match="returns one number"):
        calibrate(lambda x, rng: x + rng.normal(), {"x": (0, 1)}, {"time": [1, 2], "y": [1, 2]})


def test_observations_that_no_run_comes_near_do_not_hide_in_their_mean():
    result = calibrate(lambda x, rng: x + rng.normal(), {"x": (0, 100)}, {"y": [10, 50, 90]})
    assert result.status == "invalid" and "no-match" in codes(result)


def test_an_outbreak_that_may_die_out_is_flagged():
    def size(x, rng):
        return 100 * x + 10 * rng.normal() if rng.random() < 0.6 else rng.random()

    assert leads(calibrate(size, {"x": (2, 6)}, {"y": [400, 0.5, 0.2, 0.9]}), "separate-groups")
