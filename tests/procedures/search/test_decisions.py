"""Noise that seeds do not cancel, whole numbers under limits, levels, and small budgets."""

import math

import numpy as np
import pytest

from benchmarks import search, search_peers
from benchmarks.search_decisions import DISCRETE, NURSES
from orchestrator import InputError
from tests.support import ONCE, run

LOW = {"minimize": "y"}


def decisions(result):
    return {batch["decision"] for batch in result.batches}


def whole(low, high):
    return {"low": low, "high": high, "integer": True}


def test_a_step_is_tried_on_seeds_that_did_not_suggest_it():
    seeds = []

    def simulate(a, b, seed):
        seeds.append(seed)
        return (a - 9) ** 2 + (b - 9) ** 2 + np.random.default_rng(seed).normal()

    result = run(
        simulate,
        {"a": (-10, 10), "b": (-10, 10)},
        optimize=LOW | {"method": "rsm"},
        stop={"max_replicates": 600},
    )
    design, path, after = result.batches[:3]
    assert (design["decision"], path["decision"]) == ("first-order", "steepest-path")
    assert not set(seeds[: path["replicates"]]) & set(seeds[path["replicates"] : after["replicates"]])


@pytest.mark.parametrize("budget", [40, 500])
def test_a_start_that_is_best_is_kept(budget):
    def simulate(a, b, rng):
        return abs(a) + abs(b) + rng.normal(size=2) @ [a, b] + rng.normal()

    for seed in range(3):
        factors = {"a": (-1, 1), "b": (-1, 1)}
        result = run(simulate, factors, optimize=LOW, seed=seed, stop={"max_replicates": budget})
        assert result.optimum["improvement"]["mean"] >= 0
        assert result.status != "converged" or result.optimum["factors"] == {"a": 0, "b": 0}


def test_without_noise_the_answer_is_the_best_that_was_seen():
    seen = []

    def simulate(a, b):
        seen.append(math.sin(9 * a) * math.cos(7 * b) + abs(a - b))
        return seen[-1]

    result = run(
        simulate, {"a": (0, 3), "b": (0, 2)}, optimize=LOW, simulator=ONCE, stop={"max_replicates": 25}
    )
    assert result.optimum["outputs"]["y"]["mean"] == min(seen)


@pytest.mark.slow
def test_the_fewest_staff_that_meet_a_limit():
    def simulate(nurses, rng):
        return {"wait": NURSES.get(nurses, 0) * rng.gamma(6, 1 / 6)}

    goal = {"minimize": "300 * nurses", "constraints": ["wait <= 7.7"]}
    for seed in range(10):
        result = run(
            simulate, {"nurses": whole(3, 8)}, {}, optimize=goal, seed=seed, stop={"max_replicates": 400}
        )
        assert result.optimum["factors"] == {"nurses": 5} and result.optimum["feasible"]


def test_whole_numbers_end_at_the_least_cost():
    result = DISCRETE["3: stations"].search(0)
    assert list(result.optimum["factors"].values()) == [4, 8, 8] and result.optimum["feasible"]


@pytest.mark.parametrize(
    "name",
    ["4: a total of whole numbers", "4: shares", "3: a level changes the best numbers", "4: levels alone"],
)
def test_totals_shares_and_levels(name):
    assert search.varied_trial(0, name).score > 0.97


def test_levels_that_are_words_reach_the_answer_and_the_report(tmp_path):
    def simulate(rule, x, rng):
        return (x - len(rule)) ** 2 + {"<b>": 2, "lifo": 1, "random": 0}[rule] + 0.1 * rng.normal()

    factors = {"rule": {"levels": ["<b>", "lifo", "random"], "start": "lifo"}, "x": (0, 10)}
    result = run(simulate, factors, optimize=LOW, stop={"max_replicates": 60})
    assert result.optimum["start"]["factors"] == {"rule": "lifo", "x": 5}
    assert result.optimum["factors"] == {"rule": "random", "x": pytest.approx(6, abs=0.3)}
    assert "rule=random" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_default_start_moves_within_the_constraints_and_a_given_one_stays():
    factors = {"s": {"low": 0, "high": 10, "start": 8}, "S": (0, 10)}
    goal = LOW | {"constraints": ["s < S"]}
    result = run(lambda s, S, rng: s + S + rng.normal(), factors, optimize=goal, stop={"max_replicates": 20})
    assert result.points[0]["factors"]["s"] == 8 < result.points[0]["factors"]["S"]


def test_a_quantile_of_whole_runs_as_the_goal_and_as_a_limit():
    """The 0.9 quantile of the first is (x - 4)² + 2.563 x, and of the second 23.03 / x."""
    outputs, stop = {"y": {"of": "w", "quantile": 0.9}}, {"max_replicates": 3000}
    result = run(
        lambda x, rng: {"w": rng.normal((x - 4) ** 2, 2 * x)},
        {"x": (0.2, 10)},
        outputs,
        optimize=LOW,
        stop=stop,
    )
    assert result.optimum["factors"]["x"] == pytest.approx(2.72, abs=0.35)
    goal = {"minimize": "x", "constraints": ["y <= 5.5"]}
    result = run(
        lambda x, rng: {"w": rng.exponential(10 / x)}, {"x": whole(1, 10)}, outputs, optimize=goal, stop=stop
    )
    assert result.optimum["factors"] == {"x": 5} and result.optimum["feasible"]


def test_a_quantile_too_extreme_is_refused_after_one_run():
    calls = []
    outputs = {"y": {"of": "w", "quantile": 0.999}}
    with pytest.raises(InputError, match="too extreme"):
        run(
            lambda x, rng: calls.append(x) or {"w": rng.random()},
            {"x": (0, 1)},
            outputs,
            optimize=LOW,
            stop={"max_replicates": 500},
        )
    assert len(calls) == 1


def test_the_nearest_setting_is_the_one_nearest_the_limit():
    outputs, goal = {"p": {"of": "w", "above": 1}}, {"minimize": "x", "constraints": ["p <= 0.0001"]}
    result = run(
        lambda x, rng: {"w": rng.exponential(1 / x)},
        {"x": (0.2, 2)},
        outputs,
        optimize=goal,
        stop={"max_replicates": 2000},
    )
    assert not result.optimum["feasible"] and result.optimum["factors"]["x"] > 1.5


@pytest.mark.parametrize(("name", "budget", "least"), [("quadratic, 10", 30, 0.7), ("Hartmann-6", 60, 0.78)])
def test_small_budgets_go_through_kriging(name, budget, least):
    assert np.mean([search_peers.ours(seed, name, [budget]) for seed in range(3)]) > least
    result = search_peers.search(search_peers.task_for(0, name), 0, budget)
    assert result.replicates == budget and decisions(result) >= {"spread", "kriging", "confirm"}
