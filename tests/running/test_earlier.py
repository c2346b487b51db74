"""Runs that were paid for before: in other tables and stores, and in the study's own."""

import random

import pytest

import orchestrator
from orchestrator import InputError
from tests.support import answer, codes, listed, run

PREDICTIONS = {"precision_of": "predictions"}
Y = {"y": {"precision": 0.2}}


def line(x, seed, crew=1.0):
    return 10 + 2 * x + crew + random.Random(seed).gauss()


def shifted(x, seed):
    return line(x, seed) + 0.4


def study(function=line, high=1.2, earlier=(), **keys):
    sampling = {"earlier": list(earlier)} | keys.pop("sampling", {})
    return run(function, {"x": (0, high)}, Y, **{"stop": PREDICTIONS} | keys, sampling=sampling)


@pytest.fixture
def first(write, cli):
    result = study(high=1, store="first.run")
    write("first.csv", cli("export", "first.run").out)
    result.to_frames()["replicates"][["x", "y"]].to_csv("bare.csv", index=False)
    return result


@pytest.mark.parametrize("source", ["first.run", "first.csv"])
def test_a_wider_range_takes_under_half_its_usual_runs(first, source):
    result, usual = study(earlier=[source], store="second.run"), study()
    assert (result.status, codes(result), result.execution["earlier"]) == ("converged", [], first.replicates)
    assert result.execution["runs"] < usual.replicates / 2
    assert all(result.predict({"x": x})["y"].mean == pytest.approx(11 + 2 * x, abs=0.3) for x in (0, 1.2))
    stored = orchestrator.load("second.run").to_frames()["replicates"]
    assert stored.equals(result.to_frames()["replicates"]) and len(stored) == result.replicates
    assert [line(x, seed) for x, seed in zip(stored.x, stored.seed, strict=True)] == stored.y.tolist()


@pytest.mark.parametrize("source", ["first.run", "first.csv", "many.csv"])
def test_runs_of_another_version_are_left_out(first, write, source):
    """Without seeds it takes many runs to be sure of a shift of twice the precision."""
    write("many.csv", "x,y\n" + "".join(f"{i % 11 / 10},{line(i % 11 / 10, i)}\n" for i in range(800)))
    result = study(shifted, earlier=[source])
    assert (codes(result), result.execution["earlier"]) == (["earlier-runs-differ"], 0)
    assert result.points == study(shifted).points


def test_runs_without_seeds_are_tested_against_new_ones_and_cost_no_budget(first):
    result = study(earlier=["bare.csv"], stop=PREDICTIONS | {"max_replicates": 200}, seed=5)
    assert first.replicates > 200 >= result.execution["runs"]
    assert result.execution["earlier"] == first.replicates and result.replicates > first.replicates


def test_no_run_counts_twice_and_resuming_changes_nothing(first):
    both = ["first.run", "first.csv"]
    study(earlier=both, store="s.run", stop=PREDICTIONS | {"max_replicates": 30})
    result = study(earlier=both, store="s.run")
    assert result.execution["earlier"] == first.replicates
    assert answer(result) == answer(study(earlier=both))


def test_runs_on_common_seeds_are_not_taken_for_independent_ones(write):
    run(line, {"x": (0, 1)}, Y, store="paired.run")
    result = study(earlier=["paired.run"])
    seeds = result.to_frames()["replicates"].seed
    assert result.execution["earlier"] > 0 and codes(result) == ["earlier-runs-unused"]
    assert seeds.duplicated().sum() <= result.points[0]["replicates"]


def test_a_selection_goes_on_from_the_runs_at_its_scenarios(write):
    def scenario(x, seed):
        return x / 10 + random.Random(f"{seed} {x}").gauss()

    first = run(scenario, None, Y, design=listed("x", 0, 1, 5), store="means.run")
    keys = {"design": listed("x", 0, 1, 5), "select": {"minimize": "y", "indifference": 0.1}}
    result, plain = (
        run(scenario, None, {}, **keys, sampling={"earlier": each}) for each in (["means.run"], [])
    )
    assert result.points == plain.points
    assert result.execution["runs"] <= plain.replicates - first.replicates / 2


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (None, "there is no"),
        ("x,z\n1,2\n", "no column 'y'"),
        ("y\n1\n", "no column 'x'"),
        ("x,y\n1,oops\n0,1\n", "row 2"),
    ],
)
def test_a_bad_table_is_refused_before_any_run(write, table, said):
    if table:
        write("t.csv", table)
    with pytest.raises(InputError, match=f"sampling.earlier: .*{said}"):
        study(lambda x, seed: pytest.fail("it ran"), earlier=["t.csv"])


def test_rows_at_other_fixed_values_are_passed_over(write):
    rows = [f"{i / 40},{1 + i % 2},{i + 1},{line(i / 40, i + 1, 1 + i % 2)!r}" for i in range(40)]
    write("t.csv", "\n".join(["x,crew,seed,y", *rows]))
    result = study(earlier=["t.csv"], simulator={"fixed": {"crew": 2}})
    assert (result.execution["earlier"], codes(result)) == (20, [])


# A change of mind, on the same store


@pytest.mark.parametrize("stop", [PREDICTIONS, {}], ids=["pooled", "replicated"])
def test_a_widened_range_keeps_the_runs_inside_it(write, stop):
    first, result = (study(high=high, stop=stop, store="s.run") for high in (1, 1.2))
    assert result.status == "converged"
    assert result.replicates - result.execution["runs"] >= 0.85 * first.replicates
    assert result.execution["runs"] < 0.6 * study(stop=stop).replicates


@pytest.mark.parametrize(("fixed", "old"), [({}, 1), ({"crew": 3}, 3.0)])
def test_an_argument_that_becomes_a_factor_keeps_the_runs_at_its_old_value(write, fixed, old):
    first = run(line, None, {"y": {}}, design=listed("x", 1, 2), store="s.run", simulator={"fixed": fixed})
    points = [{"x": 1, "crew": old}, {"x": 2, "crew": old}, {"x": 1, "crew": 5}]
    result, plain = (
        run(line, None, {"y": {}}, design={"points": points}, store=each) for each in ("s.run", None)
    )
    assert (first.replicates, result.execution["runs"], codes(result)) == (40, 20, codes(plain))
    assert result.points == plain.points


def test_runs_at_a_fixed_value_never_pass_for_runs_at_the_default(write):
    run(line, None, {"y": {}}, design=listed("x", 1), store="s.run", simulator={"fixed": {"crew": 3}})
    run(line, None, {"y": {}}, design={"points": [{"x": 1, "crew": 3}]}, store="s.run")
    with pytest.raises(InputError, match="crew was removed"):
        run(line, None, {"y": {}}, design=listed("x", 1), store="s.run")


def test_resuming_says_how_many_are_used(write, cli):
    write("m.py", "def f(x, rng): return x + rng.normal()")
    for points in ("{x = 1}, {x = 2}", "{x = 1}, {x = 3}"):
        write("s.toml", f'simulator.function = "m.py:f"\ndesign.points = [{points}]\noutputs.y = {{}}')
        said = cli("run", "s.toml", "--workers", 0)
    assert "Resuming used 20 of the 40 stored replicates." in said.err


def test_a_boundary_and_a_calibration_take_earlier_runs(first):
    def both(**question):
        samplings = ({}, {"earlier": ["first.run"]})
        return [run(line, {"x": (0, 1)}, {}, seed=5, sampling=each, **question) for each in samplings]

    alone, helped = both(boundary={"constraints": ["y <= 12"], "precision": 0.15})
    (crossing,) = helped.boundary["crossings"]
    assert crossing["low"] < 0.5 < crossing["high"] and helped.execution["runs"] < alone.execution["runs"]
    alone, helped = both(calibrate={"observed": {"y": [11.2, 12.9, 12.1, 11.7] * 5}})
    found = helped.calibration["factors"]["x"]
    assert found["low"] < 0.49 < found["high"] and helped.execution["earlier"]
