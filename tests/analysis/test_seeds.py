"""Runs that repeat a seed count once, and seeds that the settings share pair their runs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import orchestrator
from tests.support import codes


def runs(name="seed", shared=True, count=6):
    rng = np.random.default_rng(1)
    luck = rng.normal(size=count)
    return pd.DataFrame(
        {"x": x, name: 2**70 + i + (0 if shared else 100 * x), "y": x + luck[i] + rng.normal() / 10}
        for x in (1, 2)
        for i in range(count)
    )


def analyze(table, **options):
    return orchestrator.analyze(table, ["x"], options.pop("outputs", ["y"]), metamodel="none", **options)


def half_width(result):
    found = result.differences[0]["outputs"]["y"]
    return (found["high"] - found["low"]) / 2


@given(
    st.lists(st.integers(0, 11), min_size=1, max_size=20), st.booleans(), st.sampled_from([None, "common"])
)
def test_copies_change_nothing(rows, shared, seeds):
    table = runs("Random Seed", shared)
    clean, repeated = (analyze(each, seeds=seeds) for each in (table, pd.concat([table, table.iloc[rows]])))
    assert (repeated.points, repeated.differences) == (clean.points, clean.differences)
    assert "repeated-seeds" in set(codes(repeated)) - set(codes(clean))


@pytest.mark.parametrize("outputs", [["y"], {"p": {"of": "y", "quantile": 0.5}}])
def test_copies_among_runs_of_steps(outputs):
    def log(iterations):
        return [
            {"RunId": f"{k}.{i}", "iteration": k, "Step": t, **run, "y": run["y"] + t}
            for k in range(iterations)
            for i, run in enumerate(runs("rng").to_dict("records"))
            for t in range(3)
        ]

    assert analyze(log(3), outputs=outputs).points == analyze(log(1), outputs=outputs).points


def test_copies_of_a_long_run():
    run = pd.DataFrame({"x": 1, "seed": 5, "y": np.random.default_rng(0).normal(size=400)})
    once, twice = (
        analyze(pd.concat(run.assign(run=i) for i in range(n)), run="run", steady_state=True) for n in (1, 2)
    )
    assert twice.points == once.points and "repeated-seeds" in codes(twice)


@pytest.mark.parametrize("name", ["seed", "rng", "seedset", "arrival_seed"])
@pytest.mark.parametrize("seeds", [None, "common"])
def test_shared_seeds_pair_the_runs_in_any_order(name, seeds):
    table = runs(name)
    interval = stats.ttest_rel(table.y[6:], table.y[:6]).confidence_interval()
    result = analyze(table.iloc[[0, 1, 2, 3, 4, 5, 9, 7, 11, 6, 10, 8]], seeds=seeds)
    assert half_width(result) == pytest.approx((interval.high - interval.low) / 2)
    assert "repeated-seeds" not in codes(result)


def test_the_users_word_wins_and_is_warned_of():
    result = analyze(runs(), seeds="independent")
    assert half_width(result) == half_width(analyze(runs(shared=False))) and "repeated-seeds" in codes(result)


def test_a_run_without_a_seed_or_a_partner_is_kept():
    table = runs()
    table.loc[2, "seed"] = None
    assert analyze(table.drop(7)).replicates == 11


def test_a_seed_that_repeats_with_other_results_is_kept_and_named():
    table = pd.concat([runs(), runs().assign(y=lambda frame: frame.y + 1)]).assign(run=range(24))
    result = analyze(table)
    assert result.replicates == 24 and "repeated-seeds" in codes(result)


@pytest.mark.parametrize(
    "table",
    [
        runs().assign(seed=42, run=range(12), y=[0, 0, 1, 0, 1, 1] * 2),
        runs(shared=False).assign(network_seed=7),
        pd.concat([runs().head(1).assign(y=np.nan), runs()]),
    ],
    ids=["a batch's seed", "a fixed network", "a failed run made again"],
)
def test_what_is_no_repeat(table):
    result = analyze(table)
    assert result.replicates == 12 and "repeated-seeds" not in codes(result)
