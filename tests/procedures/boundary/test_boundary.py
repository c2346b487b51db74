"""Where limits hold, against exact answers. benchmarks/boundary.py has the long calibrations."""

import math

import numpy as np
import pytest

import orchestrator
from benchmarks.boundary import PROBLEMS, judged, true_crossings
from benchmarks.truths import erlang_c
from orchestrator import InputError
from tests.support import ONCE, codes, ending, run


def boundary(function, factors, *limits, outputs=None, precision=0.05, **tables):
    return run(
        function, factors, outputs or {}, boundary={"constraints": limits, "precision": precision}, **tables
    )


def test_the_crossing_of_a_queue_is_in_its_interval_and_runs_go_there():
    result = orchestrator.run(PROBLEMS[1]["M/M/1"].study(0))
    (crossing,) = result.boundary["crossings"]
    assert result.status == "converged" and result.boundary["undecided"] <= 0.05 and not result.warnings
    assert crossing["low"] <= 0.75 <= crossing["high"] and crossing["holds"] == "below"
    assert result.boundary["share"]["low"] <= 0.65 / 0.85 <= result.boundary["share"]["high"]
    assert result.boundary["safe_ranges"]["traffic"]["low"] == 0.1
    assert crossing["low"] - 0.02 < result.boundary["safe_ranges"]["traffic"]["high"] <= crossing["low"]
    near = sum(p["replicates"] for p in result.points if abs(p["factors"]["traffic"] - 0.75) < 0.1)
    assert near > result.replicates / 2
    table = result.predict_table({"traffic": [0.5, crossing["estimate"], 0.9]})
    assert list(table["holds"]) == ["yes", "undecided", "no"]
    with pytest.warns(UserWarning, match="outside"):
        assert list(result.predict_table({"traffic": [0.05]})["holds"]) == ["undecided"]


def test_both_crossings_are_found():
    problem = PROBLEMS[1]["lot size, two crossings"]
    found = orchestrator.run(problem.study(0, 0.1)).boundary["crossings"]
    assert [each["holds"] for each in found] == ["above", "below"]
    assert all(e["low"] <= x <= e["high"] for e, x in zip(found, true_crossings(problem), strict=True))


@pytest.mark.parametrize(("bound", "share"), [(9, 1), (-9, 0)])
def test_no_crossing(bound, share):
    found = boundary(lambda x, rng: x + rng.normal(), {"x": (0, 1)}, f"y <= {bound}").boundary
    assert found["crossings"] == [] and set(found["share"].values()) == {share}
    assert found["safe_ranges"] == ({"x": {"low": 0, "high": 1}} if share else {})


def test_a_whole_factor_is_crossed_between_two_numbers_at_each_level():
    def wait(servers, shift, rng):
        load = {"day": 5.5, "night": 2.5}[shift]
        return rng.gamma(9, 1 / 9) * (erlang_c(load, servers) / (servers - load) if servers > load else 2)

    factors = {"servers": {"low": 3, "high": 10, "integer": True}, "shift": {"levels": ["day", "night"]}}
    found = boundary(wait, factors, "y <= 0.15", precision=0.01).boundary
    told = [(each["factors"], each["low"], each["high"]) for each in found["crossings"]]
    assert told == [({"shift": "night"}, 4, 5), ({"shift": "day"}, 7, 8)]
    assert found["share"] == dict.fromkeys(("estimate", "low", "high"), 9 / 16)
    assert found["safe_ranges"] in (
        {"servers": {"low": 5, "high": 10}, "shift": {"levels": ["night"]}},
        {"servers": {"low": 8, "high": 10}, "shift": {"levels": ["day", "night"]}},
    )


def test_the_safe_box_is_nearly_the_largest_and_leaves_an_idle_factor_free():
    """Under a + 2b <= 1.2 the largest has a <= 0.6 and b <= 0.3."""
    factors = dict.fromkeys("abc", (0, 1))
    found = boundary(lambda a, b, c: a + 2 * b + 1e-6 * c, factors, "y <= 1.2", simulator=ONCE).boundary
    a, b, c = found["safe_ranges"].values()
    assert a["high"] + 2 * b["high"] <= 1.2 and a["high"] * b["high"] > 0.16 and c == {"low": 0, "high": 1}
    assert found["share"]["low"] <= 0.35 <= found["share"]["high"]


def test_safe_calls_are_safe_under_two_limits_and_a_constraint_on_factors():
    def model(a, b, rng):
        assert a <= b + 0.5 + 1e-9
        return {"y": a * a + b * b + rng.normal() / 10, "z": a + rng.normal() / 10}

    result = boundary(
        model, dict.fromkeys("ab", (0, 1)), "y <= 0.8", "z >= 0.2", "a <= b + 0.5", precision=0.15
    )
    x = np.random.default_rng(0).random((2000, 2))
    x = x[x[:, 0] <= x[:, 1] + 0.5]
    holds = (np.sum(x * x, axis=1) <= 0.8) & (x[:, 0] >= 0.2)
    calls = result.predict_table({"a": x[:, 0], "b": x[:, 1]})["holds"]
    assert holds[calls == "yes"].mean() > 0.98 and holds[calls == "no"].mean() < 0.02
    assert result.boundary["share"]["low"] <= holds.mean() <= result.boundary["share"]["high"]
    assert "Where the limits hold, by a and b" in result.figures()


def test_a_map_of_erlangs_loss():
    problem = PROBLEMS[2]["Erlang's loss"]
    wrong, right, box_holds = judged(problem, orchestrator.run(problem.study(0)))
    assert wrong <= 0.02 and right > 0.93 and box_holds


@pytest.mark.parametrize(
    ("output", "limit", "true"),
    [({"quantile": 0.9}, 4, 4 / math.log(10)), ({"above": 3}, 0.2, -3 / math.log(0.2))],
)
def test_a_limit_on_a_quantile_or_a_chance(output, limit, true):
    result = boundary(
        lambda x, rng: {"y": rng.exponential(x, 50)},
        {"x": (1, 3)},
        f"z <= {limit}",
        outputs={"z": {"of": "y"} | output},
    )
    (crossing,) = result.boundary["crossings"]
    assert crossing["low"] <= true <= crossing["high"]


def test_an_output_that_stays_at_its_limit_ends_by_its_precision_or_the_budget():
    def study(**tables):
        return boundary(lambda x, rng: min(x, 1) + rng.normal() / 10, {"x": (0, 2)}, "y <= 1", **tables)

    assert ending(study(stop={"max_replicates": 150})) == "StillUndecided"
    result = study(outputs={"y": {"precision": 0.05}})
    assert result.status == "converged" and result.boundary["undecided"] > 0.3


def test_it_takes_few_rounds_and_obeys_common_seeds():
    problem = PROBLEMS[1]["enzyme"]
    for sampling in {"parallel": 8}, {"seeds": "common"}:
        result = orchestrator.run(problem.study(1, 0.1, sampling=sampling))
        (crossing,), (true,) = result.boundary["crossings"], true_crossings(problem)
        assert crossing["low"] <= true <= crossing["high"] and "seed-ignored" not in codes(result)


@pytest.mark.parametrize(
    ("limit", "tables", "message"),
    [
        ("wiat <= 1", {}, "boundary.constraints: the simulator does not return 'wiat'. Did you mean 'wait'"),
        ("x <= 1", {}, "none is on an output"),
        ("wait == 1", {}, "can never be shown to equal"),
        ("wait <= 1", {"factors": {"x": (0, math.inf)}}, "Give finite ends"),
        ("wait <= 1", {"stop": {"max_replicates": 5}}, "Give at least"),
        ("wait <= 1", {"design": {"kind": "grid"}}, "makes its own design"),
    ],
)
def test_bad_input_is_refused_before_any_run(write, limit, tables, message):
    write("model.py", "def f(x):\n    open('ran', 'w').close()\n    return {'wait': x, 'cost': 1}")
    with pytest.raises(InputError, match=message):
        boundary("model.py:f", tables.pop("factors", {"x": (0, 2)}), limit, **tables)
    assert not write("other", "").with_name("ran").exists()
