"""What screening and sensitivity share."""

import math

import pytest

import orchestrator
from tests.support import answer, codes, run

BOX = dict.fromkeys("ab", (0, 1))
TABLES = [{"screen": {"threshold": 1}}, {"sensitivity": {"precision": 0.1}}]
both = pytest.mark.parametrize("table", TABLES, ids=lambda table: next(iter(table)))


def plane(a, b, rng):
    return 3 * a + 0.3 * b + rng.normal(0, 0.2)


@both
@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"design": {"constraints": ["a < b"]}}, "design.constraints: .* whole range"),
        ({"design": {"kind": "grid"}}, "makes its own design"),
        ({"metamodel": {"kind": "linear"}}, "no effect"),
        ({"optimize": {"minimize": "y"}}, "one question"),
        ({"steady_state": {}}, "warmup as a number"),
        ({"outputs": {"y": {"curve": True}}}, "one number"),
        ({"factors": {}}, "needs factors"),
        ({"factors": {f"x{j}": (0, 1) for j in range(1001)}}, "over the limit"),
    ],
)
def test_what_cannot_go_with_them(table, tables, said):
    with pytest.raises(orchestrator.InputError, match=said):
        run(plane, **{"factors": BOX} | table | tables)


@pytest.mark.parametrize(("threshold", "said"), [(0, "not a positive"), ({"z": 1}, "'z' is not an output")])
def test_a_bad_threshold(threshold, said):
    with pytest.raises(orchestrator.InputError, match=said):
        run(plane, BOX, screen={"threshold": threshold})


@both
def test_a_larger_budget_goes_on_from_a_smaller(table, tmp_path):
    short = run(plane, BOX, store=tmp_path, stop={"max_replicates": 45}, **table)
    assert short.status == "budget" and 40 <= short.replicates <= 45
    whole = run(plane, BOX, store=tmp_path, **table)
    assert answer(whole) == answer(run(plane, BOX, **table))
    assert whole.execution["runs"] == whole.replicates - short.replicates


@both
def test_failures_end_it_only_where_they_are_many_or_certain(table):
    def failing(when):
        return lambda a, b, rng: math.nan if when(a, b, rng.random()) else plane(a, b, rng)

    few = run(failing(lambda a, b, u: u < 0.08), BOX, **table)
    assert (few.status, codes(few)) == ("converged", ["failed-replicates"])
    assert run(failing(lambda a, b, u: u < 0.5), BOX, **table).status == "failed"
    assert run(failing(lambda a, b, u: a > 0.95), BOX, **table).status == "failed"


@both
def test_an_ignored_seed_is_told(table):
    assert codes(run(lambda a, b: 3.3 * a + b / 9, BOX, **table)) == ["seed-ignored"]


def test_a_quantile_and_a_ratio_get_many_runs_at_each_setting():
    def simulate(a, b, rng):
        return {"wait": rng.exponential(1 + 3 * a), "open": rng.uniform(1, 3)}

    outputs = {"p90": {"of": "wait", "quantile": 0.9}, "ratio": {"formula": "wait / open"}}
    result = run(simulate, BOX, outputs, screen={"threshold": 1})
    for name, exact in (("p90", 3 * math.log(10)), ("ratio", 1.5)):
        assert (
            result.screening[name]["effects"]["a"]["low"]
            < exact
            < result.screening[name]["effects"]["a"]["high"]
        )


def test_a_steady_state_leaves_out_the_warm_up():
    def simulate(a, b, rng):
        return {"y": [100 * b] * 5 + list(3 * a + rng.normal(size=20))}

    assert run(simulate, BOX, steady_state={"warmup": 5}, **TABLES[0]).screening["y"]["important"] == ["a"]


def test_one_run_is_no_prediction():
    with pytest.raises(orchestrator.InputError, match="no metamodel"):
        run(plane, BOX, **TABLES[0]).predict({"a": 0.5, "b": 0.5})
