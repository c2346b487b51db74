"""Heavy tails, failures that depend on the outcome, and differences by chance."""

import numpy as np
import pytest

from benchmarks import statistics as calibration
from tests.support import codes, listed, mean, run

SELECT = {"design": listed("plan", "steady", "risky"), "select": {"minimize": "y", "indifference": 0.05}}


def plans(plan, rng):
    """The risky plan's mean is 1.12, and 0.9 in the runs that do not fail."""
    if plan == "risky" and rng.random() < 0.1:
        raise RuntimeError("gridlock")
    return rng.exponential(0.3) + (0.7 if plan == "steady" else 0.6)


def test_failures_that_could_pick_the_winner_lead_the_verdict():
    result = run(plans, **SELECT)
    assert "failures-could-decide" in codes(result)
    assert result.reason.startswith("If the ")


def test_on_failure_counts_them_in():
    result = run(plans, outputs={"y": {"on_failure": 3.1}}, **SELECT)
    assert result.optimum["factors"] == {"plan": "steady"}
    assert "failures-could-decide" not in codes(result)
    result = run(lambda rng: plans("risky", rng), outputs={"y": {"on_failure": 3.1, "precision": 0.03}})
    assert mean(result) == pytest.approx(1.12, abs=0.04)


def test_failures_that_could_not_are_only_counted():
    def far_apart(plan, rng):
        return plans(plan, rng) + 50 * (plan == "risky")

    keys = {"design": SELECT["design"], "metamodel": {"kind": "none"}, "sampling": {"seeds": "independent"}}
    result = run(far_apart, outputs={"y": {"precision": 0.1}}, **keys)
    assert codes(result) == ["failed-replicates"]


def test_a_heavy_tail_is_flagged_and_a_light_one_is_not():
    def flagged(model, truth):
        return np.mean([calibration.tail_trial(seed, model, truth, "20%")[1] for seed in range(25)])

    assert flagged(*calibration.HEAVY["Pareto(1.5)"]) >= 0.75
    assert flagged(*calibration.LIGHT["exponential"]) <= 0.08


def test_a_heavy_tail_leads_the_verdict_and_the_median_that_it_offers_does_not():
    def pareto(rng):
        return {"y": 1 + rng.pareto(1.2)}

    result = run(pareto, outputs={"y": {"precision": "10%"}}, stop={"max_replicates": 500})
    assert result.reason.startswith("y has a heavy tail")
    result = run(pareto, outputs={"median": {"of": "y", "quantile": 0.5, "precision": "10%"}})
    found = result.points[0]["outputs"]["median"]
    assert (codes(result), found["low"] < 2 ** (1 / 1.2) < found["high"]) == ([], True)


def test_simultaneous_intervals_hold_together():
    held = [
        np.mean([calibration.simultaneous_trial(seed, 0, s) for seed in range(30)]) for s in (False, True)
    ]
    assert held[0] < 0.93 <= held[1]


def test_without_it_the_summary_says_how_many_stars_chance_gives():
    def summary(simultaneous):
        return str(
            run(
                lambda k, rng: rng.normal(k),
                design=listed("k", *range(11)),
                metamodel={"kind": "none"},
                stop={"simultaneous": simultaneous},
            )
        )

    assert ("hance alone" in summary(False), "hance alone" in summary(True)) == (True, False)
