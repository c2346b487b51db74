"""Models that tempt a search into a wrong answer, or into wrong words."""

import math
import time

import numpy as np
import pytest

import orchestrator


def search(simulate, ranges, seed=0, constraints=(), outputs=None, store=None, **stop):
    factors = {name: dict(zip(("low", "high", "start"), each, strict=True)) for name, each in ranges.items()}
    study = {
        "seed": seed,
        "simulator": {"function": simulate},
        "factors": factors,
        "optimize": {"minimize": "y", "constraints": list(constraints)},
        "stop": stop,
    }
    return orchestrator.run(study | ({"outputs": outputs} if outputs else {}), store=store)


def bowl(x, z, rng):
    return {"y": (x - 3) ** 2 + (z - 3) ** 2 + rng.normal()}


PLANE = {"x": (0.0, 10.0, 8.0), "z": (0.0, 10.0, 8.0)}


def test_a_converged_answer_has_met_the_start_often_enough_to_show_a_rare_loss():
    result = search(bowl, PLANE, max_replicates=3000)
    start = max(p["replicates"] for p in result.points if p["factors"] == {"x": 8.0, "z": 8.0})
    assert result.status == "converged"
    assert min(start, result.optimum["replicates"]) >= 200


@pytest.mark.parametrize("is_by_seed", [True, False])
def test_it_stops_short_of_an_edge_where_failures_grow(is_by_seed):
    def chance(x):
        return 1 / (1 + math.exp((7 - x) / 0.4))

    def simulate(x, z, seed):
        rng = np.random.default_rng([seed] if is_by_seed else [seed, int(x * 1e6), int(z * 1e6)])
        if rng.random() < chance(x):
            raise RuntimeError("diverged")
        return {"y": -x + (z - 3) ** 2 / 5 + 0.3 * rng.normal()}

    result = search(simulate, {"x": (0.0, 10.0, 2.0), "z": (0.0, 10.0, 7.0)}, seed=3, max_replicates=700)
    assert result.status in ("converged", "budget")
    assert 0.01 < chance(result.optimum["factors"]["x"]) < 0.12


@pytest.mark.parametrize("seed", range(6))
def test_repeats_of_the_favourite_do_not_let_the_region_lose_its_shape(seed):
    """Common seeds cancel all the noise, so the favourite is soon exact, and gets most of the runs."""
    result = search(bowl, PLANE, seed, max_replicates=600)
    assert result.optimum["factors"] == pytest.approx({"x": 3, "z": 3}, abs=0.006)


def test_seeds_that_fail_anywhere_are_no_edge():
    def simulate(x, z, rng):
        if rng.random() < 0.06:
            raise RuntimeError("bad luck")
        return bowl(x, z, rng)

    result = search(simulate, PLANE, max_replicates=600)
    assert "back-off" not in [batch["decision"] for batch in result.batches]
    assert result.optimum["factors"] == pytest.approx({"x": 3, "z": 3}, abs=0.3)


def slow(x, z, rng):
    time.sleep(0.05)
    return bowl(x, z, rng)


@pytest.mark.slow
def test_a_time_limit_is_planned_for_and_the_next_command_goes_on(tmp_path):
    first = search(slow, PLANE, store=tmp_path / "store", max_time=6)
    assert "max_time" in first.reason
    assert first.optimum["factors"] != {"x": 8.0, "z": 8.0} or first.replicates < 10
    again = search(slow, PLANE, store=tmp_path / "store", max_time=6)
    assert again.batches[0] == first.batches[0] and again.execution["runs"] > 0
    assert again.replicates > first.replicates or again.status == "converged"
    if "partial" not in first.reason:  # a loaded machine may overrun the plan
        assert first.optimum["confirmed"]


def test_ample_time_changes_nothing():
    plain, timed = (search(bowl, PLANE, max_replicates=500, **more) for more in ({}, {"max_time": 1e6}))
    assert timed.optimum == plain.optimum


def queue(x, rng):
    return {"y": x + 0.1 * rng.normal(), "wait": rng.exponential(10 / x)}


@pytest.mark.parametrize("seed", [0, 4])
def test_a_feasible_start_is_not_given_up_for_an_infeasible_setting(seed):
    late = {"late": {"of": "wait", "above": 5}}
    result = search(queue, {"x": (1.0, 20.0, 12.0)}, seed, ["late <= 0.05"], late, max_replicates=60)
    assert "No feasible point" not in result.reason
    assert math.exp(-result.optimum["factors"]["x"] / 2) <= 0.05


def test_a_start_just_inside_its_limit_gets_the_runs_that_show_it():
    def simulate(x, rng):
        return {"y": x + 0.1 * rng.normal(), "wait": 10 / x + 2 * rng.normal()}

    result = search(simulate, {"x": (1.0, 10.0, 2.05)}, 0, ["wait <= 5"], max_replicates=6000)
    assert 2 <= result.optimum["factors"]["x"] <= 2.05


def test_a_limit_of_no_events_is_explained():
    def simulate(x, rng):
        return {"y": x + rng.normal(), "out": float(rng.uniform(0, 50) > x)}

    result = search(simulate, {"x": (0.0, 100.0, 80.0)}, 1, ["out <= 0"], max_replicates=400)
    assert not result.optimum["feasible"]
    assert "out <= 0.01" in result.reason
    assert "Raise" not in result.reason


def test_a_missed_precision_is_named_although_the_search_has_not_settled():
    result = search(bowl, PLANE, outputs={"y": {"precision": 0.01}}, max_replicates=40)
    assert "before it had settled" in result.reason
    assert "±0.01" in result.reason


def test_an_answer_far_out_on_an_infinite_range_is_doubted():
    result = search(
        lambda x, rng: {"y": math.exp(-x / 1e4)}, {"x": (0.0, math.inf, 1.0)}, max_replicates=2000
    )
    assert "finite range" in result.reason


def test_a_cheaper_setting_too_near_its_limit_to_show_is_named():
    def simulate(staff, rng):
        return {"wait": {4: 40, 5: 19.6}.get(staff, 10) + 2 * rng.normal()}

    study = {
        "simulator": {"function": simulate},
        "factors": {"staff": {"low": 4, "high": 8, "integer": True, "start": 7}},
        "optimize": {"minimize": "300 * staff", "constraints": ["wait <= 20"]},
        "stop": {"max_replicates": 300},
    }
    results = [orchestrator.run(study | {"seed": seed}) for seed in range(8)]
    dearer = [each for each in results if each.optimum["factors"] != {"staff": 5}]
    assert len(dearer) >= 4
    assert sum("(staff=5)" in each.reason for each in dearer) >= len(dearer) - 1


def test_an_answer_dearer_than_an_infeasible_start_says_why():
    result = search(queue, {"x": (1.0, 20.0, 1.5)}, 0, ["wait <= 2"], max_replicates=200)
    assert "worse than the start's" in (summary := " ".join(str(result).split()))
    assert "the start is not shown to meet the limits" in summary
