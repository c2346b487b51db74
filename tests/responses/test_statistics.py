"""Quantiles, chances, reductions and formulas, as outputs like any other."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import orchestrator
from orchestrator.driver.store.export import export
from orchestrator.stats import chances, influence, quantiles
from tests.support import answer, codes, listed, mean, means, run

NONE = {"kind": "none"}


def clinic(rng, load=1.0):
    waits = rng.exponential(load, rng.integers(3, 12))
    return {"wait": waits, "busy": float(waits.sum()), "open": 20 + rng.random()}


EVERY_KIND = {
    "wait": {},
    "p90": {"of": "wait", "quantile": 0.9, "precision": "15%"},
    "late": {"of": "wait", "above": 2, "precision": 0.05},
    "quick": {"of": "wait", "below": 0.5},
    "peak": {"of": "wait", "take": "max"},
    "usual_peak": {"of": "peak", "quantile": 0.5},
    "usage": {"formula": "busy / open"},
}


def recorded(seen):
    def simulate(rng):
        seen.append(clinic(rng))
        return seen[-1]

    return simulate


def test_each_estimate_is_the_statistic_of_the_runs():
    seen = []
    result = run(recorded(seen), outputs=EVERY_KIND)
    seen = seen[: result.replicates]
    waits, peaks = np.concatenate([each["wait"] for each in seen]), [each["wait"].max() for each in seen]
    expected = {
        "wait": waits.mean(),
        "p90": np.quantile(waits, 0.9, method="inverted_cdf"),
        "late": np.mean(waits > 2),
        "quick": np.mean(waits < 0.5),
        "peak": np.mean(peaks),
        "usual_peak": np.quantile(peaks, 0.5, method="inverted_cdf"),
        "usage": sum(each["busy"] for each in seen) / sum(each["open"] for each in seen),
    }
    assert {name: mean(result, output=name) for name in EVERY_KIND} == pytest.approx(expected)
    assert (result.status, codes(result)) == ("converged", [])


@pytest.mark.parametrize(
    ("take", "value"),
    {
        "first": 4,
        "last": 1,
        "mean": 5,
        "sum": 15,
        "min": 1,
        "max": 10,
        "count": 3,
        "time-average": 8.5,
    }.items(),
)
@pytest.mark.parametrize(
    "series",
    [
        pd.Series([4, 10, 1], index=[0.0, 1.0, 4.0]),
        {"time": [0, 1, 4], "value": [4, 10, 1]},
        [(0, 4), (1, 10), (4, 1)],
        {0: 4, 1: 10, 4: 1},
    ],
)
def test_a_take_of_a_series_with_uneven_times(series, take, value):
    outputs = {"y": {"of": "level", "take": take}}
    assert mean(run(lambda: {"level": series}, outputs=outputs, simulator={"deterministic": True})) == value


@given(st.integers(0, 5000), st.integers(0, 5000))
def test_a_chance_has_scipys_exact_interval(events, others):
    runs = events + others + 1
    exact = stats.binomtest(events, runs).proportion_ci()
    assert np.ravel(chances.clopper_pearson(np.array(events), np.array(runs), 0.95)) == pytest.approx(exact)


@given(st.integers(5, 3000), st.floats(0.01, 0.99))
def test_order_statistics_hold_their_level_exactly(count, share):
    found = quantiles.of_values(np.arange(1.0, count + 1), share, 0.95, live=False)
    low, high = np.clip([found.low, found.high], 0, count + 1)
    assert stats.binom.cdf(high - 1, count, share) - stats.binom.cdf(low - 1, count, share) >= 0.95 - 1e-9
    assert found.low <= np.mean(found.pseudo_values) + 1e-6 <= found.high + 2e-6


@given(st.integers(0, 99), st.floats(0.01, 0.99), st.sampled_from([0, 2, 12]))
def test_a_pooled_quantile_is_exact_though_it_is_read_in_chunks(seed, share, decimals):
    counts = np.full(6, 40_000)
    logs = np.random.default_rng(seed).exponential(size=(3, 80_000)).round(decimals)
    found = quantiles.of_logs(
        lambda: ((counts[:2], log) for log in logs), counts, counts > 0, share, 0.95, live=False
    )
    rank = int(np.ceil(share * logs.size - 1e-9))
    assert found.pseudo_values.mean() == pytest.approx(np.sort(logs.ravel())[rank - 1])


def test_a_formula_has_the_jackknifes_error():
    x, y = np.random.default_rng(0).normal([[5], [9]], 1, (2, 400))
    values = influence.of_function(lambda rows: np.log(rows[:, 0]) / rows[:, 1], [x, y], x > 0)
    left_out = np.log((x.sum() - x) / 399) / ((y.sum() - y) / 399)
    assert values.std() / 20 == pytest.approx(left_out.std() * 399**0.5, rel=0.01)


def test_a_rare_event_is_not_taken_for_none():
    result = run(lambda rng: float(rng.random() < 0.002), outputs={"y": {"precision": 0.001}})
    found = result.points[0]["outputs"]["y"]
    assert 0 < found["low"] < 0.002 < found["high"] <= found["mean"] + 0.001


def test_an_event_that_never_happens_ends_with_its_bound():
    result = run(lambda rng: {"x": rng.random()}, outputs={"y": {"of": "x", "above": 2, "precision": 0.01}})
    found = result.points[0]["outputs"]["y"]
    assert (result.status, found["low"]) == ("converged", 0)
    assert found["high"] == pytest.approx(1 - 0.025 ** (1 / result.replicates))
    assert result.replicates < 500


def test_a_formula_of_factors_is_exact_and_earns_no_warning():
    outputs = {"wait": {"precision": "30%"}, "y": {"formula": "300 * load + 1"}}
    result = run(clinic, outputs=outputs, design=listed("load", 1, 2), metamodel=NONE)
    assert [point["outputs"]["y"] for point in result.points] == [
        {"mean": cost, "sd": 0, "low": cost, "high": cost} for cost in (301, 601)
    ]
    assert codes(result) == []


def test_common_seeds_narrow_a_difference_of_quantiles():
    def width(seeds):
        found = run(
            clinic,
            outputs={"y": {"of": "wait", "quantile": 0.9}},
            design=listed("load", 1.0, 1.02),
            metamodel=NONE,
            sampling={"seeds": seeds},
            stop={"min_replicates": 400},
        ).differences[0]["outputs"]["y"]
        assert found["low"] < 0.02 * np.log(10) < found["high"]
        return found["high"] - found["low"]

    assert width("common") < 0.5 * width("independent")


def test_a_metamodel_of_a_quantile_and_of_a_chance():
    outputs = {
        "p90": {"of": "wait", "quantile": 0.9, "precision": "8%"},
        "late": {"of": "wait", "above": 6, "precision": 0.02},
    }
    result = run(clinic, {"load": (0.3, 3.0)}, outputs)
    found = result.predict({"load": 2.0})["p90"]
    assert found.low < 2 * np.log(10) < found.high
    for load in np.linspace(0.3, 3, 12):
        found = result.predict({"load": load})["late"]
        assert 0 <= found.low <= found.mean <= found.high <= 1


def test_a_selection_by_a_quantile_differs_from_one_by_the_mean():
    def plans(plan, rng):
        return {"x": rng.normal(*{"steady": (10, 0.5), "risky": (9, 3)}[plan], 30)}

    def best(keys):
        select = {"minimize": "y", "indifference": 0.3}
        result = run(plans, outputs={"y": keys}, design=listed("plan", "risky", "steady"), select=select)
        return result.optimum["factors"]["plan"]

    assert (best({"of": "x"}), best({"of": "x", "quantile": 0.9})) == ("risky", "steady")


def test_workers_and_resuming_change_nothing_and_a_new_statistic_needs_no_runs(tmp_path):
    keys = {"design": listed("load", 1, 2), "metamodel": NONE}
    whole = run(clinic, outputs=EVERY_KIND, **keys)
    run(clinic, outputs=EVERY_KIND, store=tmp_path / "s", workers=2, stop={"max_replicates": 70}, **keys)
    assert answer(run(clinic, outputs=EVERY_KIND, store=tmp_path / "s", workers=2, **keys)) == answer(whole)
    more = EVERY_KIND | {"y": {"of": "wait", "quantile": 0.25}}
    again = run(clinic, outputs=more, store=tmp_path / "s", **keys)
    assert again.to_dict()["execution"]["runs"] == 0
    assert means(again) == pytest.approx([-np.log(0.75), -2 * np.log(0.75)], rel=0.25)


def test_an_export_is_analyzed_to_the_same_estimates(tmp_path):
    result = run(
        clinic, outputs=EVERY_KIND, store=tmp_path / "s", design=listed("load", 1, 2), metamodel=NONE
    )
    of_waits = {name: EVERY_KIND[name].copy() for name in ("p90", "late", "peak", "usual_peak")}
    for keys in of_waits.values():
        keys.pop("precision", None)
    for series, outputs, options in ((None, list(EVERY_KIND), {}), ("wait", of_waits, {"run": "replicate"})):
        export(tmp_path / "s", text := io.StringIO(), observations=series)
        rows = list(csv.DictReader(io.StringIO(text.getvalue())))
        found = orchestrator.analyze(rows, ["load"], outputs, metamodel="none", **options)
        for name in outputs:
            assert means(found, name) == pytest.approx(means(result, name))


def test_a_tables_quantile_has_scipys_estimate_and_says_when_runs_are_too_few():
    y = np.random.default_rng(0).exponential(size=60)
    outputs = {"median": {"of": "y", "quantile": 0.5}, "far": {"of": "y", "quantile": 0.99}}
    result = orchestrator.analyze({"y": y}, outputs=outputs)
    found, exact = result.points[0]["outputs"]["median"], stats.quantile_test(y, p=0.5).confidence_interval()
    assert exact.low <= found["low"] < found["mean"] < found["high"] == exact.high
    assert (result.points[0]["outputs"]["far"]["high"], codes(result)) == (None, ["few-replicates"])
    assert "far" in str(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"of": "wait", "quantile": 90}, "between 0 and 1. Did you mean 0.9"),
        ({"of": "wait", "quantile": 0}, "between 0 and 1"),
        ({"formula": "y + 1"}, "defined by itself"),
        ({"formula": "__import__('os')"}, "outputs.y.formula"),
        ({"formula": "busy / 0"}, "no finite value"),
        ({"of": "wait", "quantile": 0.5, "above": 1}, "cannot go with"),
        ({"of": "busy", "quantile": 0.999999}, "too extreme for the budget"),
    ],
)
def test_bad_definitions_are_refused_with_their_cause(keys, message):
    with pytest.raises(orchestrator.InputError, match=message):
        run(clinic, outputs={"y": keys})


def test_a_formula_that_names_nothing_offers_the_nearest_name():
    with pytest.raises(orchestrator.InputError, match="'bussy'.*'busy'"):
        run(clinic, outputs={"y": {"formula": "bussy / open"}})


def test_a_series_that_is_always_empty_is_refused_and_one_that_is_sometimes_is_not():
    with pytest.raises(orchestrator.InputError, match="empty in all"):
        run(lambda rng: {"y": []})
    result = run(lambda rng: {"y": rng.normal(5, 1, rng.integers(3))}, outputs={"y": {"precision": 0.2}})
    assert (result.points[0]["failed"], mean(result)) == (0, pytest.approx(5, abs=0.3))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ([[1, 2], [3]], "ragged"),
        ([1, "a"], "'a' among its values"),
        ({"time": [1, 2], "value": [3]}, "ragged"),
        (range(10_000_001), "over the limit of 10,000,000"),
    ],
)
def test_what_is_no_series_fails_at_once_with_its_cause(series, message):
    calls = []
    with pytest.raises(orchestrator.InputError, match=message):
        run(lambda: calls.append(1) or {"y": series})
    assert len(calls) <= 10


def test_the_command_defines_a_tables_statistics(cli, write):
    rows = [f"{run},{wait}" for run in range(30) for wait in range(run, run + 10)]
    write("log.csv", "\n".join(["run,wait", *rows]))
    defined = ["late: of=wait, above=19", "top: of=wait, take=max", "gap: formula=abs(top - 1) / 2"]
    found = cli(
        "analyze", "log.csv", "--run", "run", "--json", *(x for d in defined for x in ("--define", d))
    )
    outputs = found.json["points"][0]["outputs"]
    assert [outputs[name]["mean"] for name in ("late", "top", "gap")] == pytest.approx(
        [145 / 300, 23.5, 11.25]
    )
    assert "NAME: KEY=VALUE" in cli("analyze", "log.csv", "--define", "p90").err


def test_a_formula_of_a_rare_chance_allows_for_what_was_not_seen():
    def level(x, rng):
        return {"level": rng.normal(x)}

    outputs = {"p": {"of": "level", "above": 4}, "y": {"formula": "100 * p - x / 2"}}
    result = run(level, outputs=outputs, design=listed("x", 1, 2), metamodel=NONE)
    found = result.points[0]["outputs"]
    assert found["y"]["high"] == pytest.approx(100 * found["p"]["high"] - 0.5)
    assert result.differences[0]["outputs"]["y"]["high"] > 100 * stats.norm.sf(2) - 0.5
    result = run(
        level, outputs=outputs, design=listed("x", 1, 2), select={"minimize": "y", "indifference": 0.3}
    )
    assert result.optimum["factors"] == {"x": 1}


def test_a_quantile_with_no_interval_gives_its_coefficients_none():
    table = {"x": np.repeat([1, 2, 3], 30), "y": np.random.default_rng(0).normal(size=90)}
    result = orchestrator.analyze(table, ["x"], {"q": {"of": "y", "quantile": 0.99}}, metamodel="linear")
    assert result.metamodels["q"]["coefficients"]["x"]["high"] is None
    assert result.predict({"x": 2})["q"].high is None


def test_a_search_takes_a_quantile_of_short_logs_or_of_runs_and_refuses_one_of_nothing():
    def search(observations, **keys):
        return run(
            lambda x, rng: {"w": rng.exponential(x, observations(rng))},
            {"x": (1.0, 3.0)},
            {"y": {"of": "w", "quantile": 0.8} | keys},
            optimize={"minimize": "y"},
            stop={"max_replicates": 600},
        )

    assert search(lambda rng: 1 + rng.poisson(0.3)).optimum["factors"]["x"] < 1.2
    assert search(lambda rng: 5, take="max").optimum["factors"]["x"] < 1.2
    with pytest.raises(orchestrator.InputError, match="empty in all"):
        search(lambda rng: 0)
