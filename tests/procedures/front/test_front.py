"""Several objectives, against true fronts. benchmarks/front.py has the peers and the calibrations."""

import math
import random

import pytest

import orchestrator
from benchmarks import front
from orchestrator import InputError
from tests.support import ONCE, ending, run

WAITS = {1: 30, 2: 9, 3: 9.05, 4: 14, 5: 2}


def ward(nurses, rng):
    return {
        "cost": 300 * nurses,
        "wait": WAITS[nurses] + rng.normal(),
        "served": 50 - WAITS[nurses] + rng.normal(),
    }


def select(**keys):
    factors = {"nurses": {"low": 1, "high": 5, "integer": True}}
    return run(ward, factors, {}, select={"indifference": 0.5} | keys, sampling={"seeds": "independent"})


def test_a_selection_drops_what_is_clearly_beaten_and_an_exact_cost_raises_no_warning():
    result = select(minimize=["cost", "wait"])
    kept = [each["factors"]["nurses"] for each in result.front]
    assert result.status == "converged" and result.optimum is None and not result.warnings
    assert [n for n in kept if n != 3] == [1, 2, 5] and "step" not in result.front[0]
    cost, wait = result.front[1]["step"].values()
    assert cost == {"mean": 300, "low": 300, "high": 300} and wait["low"] < -21 < wait["high"]
    fresh = [point for point in result.points if point["role"] == "check"]
    assert [point["outputs"] for point in fresh] == [each["outputs"] for each in result.front]
    assert result.predict({"nurses": 5})["wait"].mean == result.front[-1]["outputs"]["wait"]["mean"]
    assert list(result.to_frames()["front"]["nurses"]) == kept
    assert "nurses=5" in result.figures()["wait against cost"].data[-1].hovertext[-1]


def test_an_infeasible_scenario_beats_no_other():
    result = select(
        minimize="nurses", maximize="served", constraints=["wait >= 11"], indifference={"served": 1}
    )
    assert [(each["factors"]["nurses"], each["feasible"]) for each in result.front] == [(1, True), (4, True)]
    assert ending(select(minimize=["cost", "wait"], constraints=["wait <= 0"])) == "NothingFeasible"


@pytest.mark.parametrize("name", list(front.SCENARIOS)[1:3])
def test_near_ties_are_kept(name):
    assert all(front.selection_trial(seed, name, is_skewed=True)[0] for seed in range(3))


@pytest.mark.parametrize("name", ["two bowls, 3 factors", "staff, whole numbers"])
def test_a_search_of_100_runs_has_most_of_the_true_hypervolume(name):
    score, held, entries = front.ours(0, name, 100)
    assert score > 0.9 and held >= 0.8 and 5 < entries <= 20


def test_a_dearer_setting_with_a_worse_mean_is_not_on_the_front():
    for seed in range(3):
        result = run(
            lambda x, seed: {"wait": math.exp(-x) + random.Random(f"{seed} {x}").gauss(0, 0.1)},
            {"x": {"low": 0, "high": 6}},
            {},
            seed=seed,
            optimize={"minimize": ["x", "wait"]},
            stop={"max_replicates": 60},
        )
        waits = [each["outputs"]["wait"]["mean"] for each in result.front]
        assert len(waits) > 2 and waits == sorted(waits, reverse=True)


def test_a_search_keeps_within_its_limits_and_a_larger_budget_goes_on(write):
    def study(budget):
        goal = {"minimize": "y", "maximize": "x", "constraints": ["z <= 0.7", "x >= w"]}
        return run(
            "model.py:f",
            dict.fromkeys("xw", (0, 1)),
            {},
            store="store",
            optimize=goal,
            stop={"max_replicates": budget},
        )

    write(
        "model.py",
        "def f(x, w, rng): return {'y': x * x + w + rng.normal() / 50, 'z': x + rng.normal() / 50}",
    )
    study(60)
    result = study(200)
    xs, ws = zip(*(each["factors"].values() for each in result.front), strict=True)
    assert result.execution["runs"] <= 140 and min(xs) < 0.15 and 0.62 < max(xs) <= 0.7 and max(ws) < 0.1


def test_a_deterministic_model_gets_its_exact_front():
    factors = {"n": {"low": 0, "high": 12, "integer": True}}
    result = run(lambda n: (n - 8) ** 2, factors, {}, simulator=ONCE, optimize={"minimize": ["n", "y"]})
    assert [each["factors"]["n"] for each in result.front] == list(range(9)) and result.status == "converged"


def test_a_list_of_one_is_one_objective():
    assert select(minimize=["wait"], indifference={"wait": 0.5}).optimum["factors"] == {"nurses": 5}


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"minimize": ["cost", "cost"]}, "'cost' is an objective twice"),
        ({"minimize": "cost", "maximize": "cost"}, "twice"),
        ({"minimize": list("abcd")}, "over the limit of 3"),
        ({"minimize": []}, "not a name or a list of names"),
        ({"minimize": ["cost", "wait"], "indifference": {"wiat": 1}}, "Did you mean 'wait'"),
    ],
)
def test_bad_objectives(goal, message):
    with pytest.raises(InputError, match=message):
        select(**goal)


def test_what_a_search_for_a_front_refuses():
    study = front.study(0, "stock", 100)
    with pytest.raises(InputError, match="climbs one objective"):
        orchestrator.run(study | {"optimize": study["optimize"] | {"method": "rsm"}})
    with pytest.raises(InputError, match="too many settings to find a warm-up"):
        orchestrator.run(study | {"steady_state": {"warmup": "auto"}})
    study["factors"]["x0"] |= {"high": math.inf, "start": 40}
    with pytest.raises(InputError, match="Give finite ends"):
        orchestrator.run(study)
