"""Seeded calibrations that are too slow for `make test`, and quick enough for CI: `make slow-tests`."""

import math

import numpy as np
import pytest

from benchmarks import aliases, search, selection, statistics, stops, verdicts
from benchmarks.search_problems import PROBLEMS
from tests.procedures.experiment.test_loop import assert_the_stop_covers
from tests.support import run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["normal, negative mean", "lognormal", "rare event"])
def test_the_interval_at_the_stop_covers(name):
    assert_the_stop_covers(name)


@pytest.mark.parametrize("rho", [0, 0.9])
def test_the_coefficients_at_the_stop_are_covered(rho):
    assert np.mean([stops.effects_trial(seed, rho, "optimal") for seed in range(40)]) >= 0.9


def test_a_faint_alias_is_allowed_for():
    found = [aliases.trial(seed, aliases.TRUTHS["4, one faint triple"])[0]["a"] for seed in range(40)]
    assert np.mean(found) >= 0.87


@pytest.mark.parametrize("shape", verdicts.SHAPES)
def test_verdicts(shape):
    assert not any(verdicts.trial(seed, shape, 1.5, 0) for seed in range(5))
    assert all(verdicts.trial(seed, shape, 0.25, 0.99) for seed in range(5))


@pytest.mark.parametrize(
    "name", ["quantile 0.9, exponential", "chance 0.05", "ratio", "correlated log: quantile 0.9"]
)
def test_the_stop_covers_at_a_fair_cost(name):
    model, keys, truth, sd = statistics.cells()[name]
    found = [statistics.stop_trial(seed, model, keys, truth, sd, 100) for seed in range(100)]
    covered, cost = np.mean(found, axis=0)
    assert covered >= 0.87
    assert cost < 2.2


@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_the_least_favourable_configuration(seeds):
    assert np.mean([selection.least_favourable(seed, 10, seeds)[0] for seed in range(60)]) >= 0.9


def test_rare_events_are_not_taken_for_a_tie():
    assert sum(selection.rare_event_trial(seed)[0] for seed in range(80)) >= 75


@pytest.mark.parametrize("name", list(PROBLEMS)[::3])
def test_a_search_gets_most_of_the_way_on_varied_problems(name):
    assert search.varied_trial(0, name).score > 0.95


def test_a_searchs_interval_is_from_fresh_seeds():
    """On a flat surface the best point's own replicates would always flatter it."""
    tables = {
        "optimize": {"minimize": "y"},
        "sampling": {"seeds": "independent"},
        "stop": {"max_replicates": 200},
    }
    found = [
        run(
            lambda a, rng: rng.normal(), {"a": {"low": -10, "high": 10, "start": 0}}, seed=s, **tables
        ).optimum["outputs"]["y"]
        for s in range(30)
    ]
    assert abs(np.mean([each["mean"] for each in found])) < 0.12
    assert sum(each["low"] < 0 < each["high"] for each in found) >= 26


@pytest.mark.parametrize("name", ["4: tilted", "4: occasional", "1: rare penalty"])
def test_a_search_optimizes_the_mean_and_not_a_few_sample_paths(name):
    assert np.mean([search.varied_trial(seed, name).score for seed in range(2)]) > 0.8


def chance_study(chance, limit, seed, budget):
    def simulate(x, rng):
        return {"y": x + 0.3 * rng.normal(), "fail": rng.random() < chance(x)}

    goal = {"minimize": "y"} | {"constraints": [f"fail <= {limit}"]}
    return run(simulate, {"x": (0, 10)}, optimize=goal, stop={"max_replicates": budget}, seed=seed).optimum


def test_a_limit_on_a_chance():
    found = [chance_study(lambda x: math.exp(-x), 0.05, seed, 4000) for seed in range(8)]
    feasible = [each["factors"]["x"] for each in found if each["feasible"]]
    assert len(feasible) >= 6 and min(feasible) >= -math.log(0.05) and np.median(feasible) < 5


def test_seeing_no_event_is_not_showing_that_it_is_rare():
    assert not any(chance_study(lambda x: 0.004, 0.001, seed, 1000)["feasible"] for seed in range(8))
