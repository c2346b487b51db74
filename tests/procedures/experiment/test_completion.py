"""The default design's coefficients are those of the full factorial. `benchmarks.aliases` calibrates that."""

import numpy as np
import pytest

from benchmarks import aliases
from benchmarks.aliases import Truth
from orchestrator.stats.estimators import solver
from orchestrator.stats.omitted import Omitted
from orchestrator.stats.sample import Sample
from tests.support import answer, codes, run

EFFECTS = {"precision_of": "effects"}


def misses(result, truth):
    """By term, in half-widths."""
    model = result.metamodels["y"]
    true = aliases.full_factorial_fit(truth.mean, list(aliases.NAMES[: truth.factors]), model)
    return {
        term: abs(e["estimate"] - true[term]) / (e["high"] - e["estimate"])
        for term, e in model["coefficients"].items()
    }


@pytest.mark.parametrize(
    "truth", [Truth(5, {"ad": 5, "abc": 2}, tolerance="5%"), Truth(4, {"bcd": 1.5, "aa": 1})]
)
def test_an_alias_is_not_taken_for_an_effect(truth):
    result = aliases.study(25, truth)  # on this seed a check point is one of the quadratic's axial points
    assert len({repr(point["factors"]) for point in result.points}) == len(result.points)
    assert result.status == "converged" and "aliased" not in codes(result)
    assert max(misses(result, truth).values()) < 1.5  # an alias would miss by 10 or more
    assert all(
        e["high"] - e["estimate"] <= 0.25 for e in list(result.metamodels["y"]["coefficients"].values())[1:]
    )


def test_the_stop_on_means_adds_no_point_and_widens_the_interval():
    truth = Truth(4, {"bcd": 1.5}, 1, stop="means")
    result = aliases.study(0, truth)
    found = result.metamodels["y"]["coefficients"]["a"]
    assert result.design["generators"] == ["d = a*b*c"] and found["low"] < 3 < 4 < found["estimate"]
    assert found["t"] == pytest.approx(found["estimate"] / found["se"])
    assert result.test_terms("y", ["a"])["statistic"] == pytest.approx(found["t"] ** 2)


def test_a_strong_alias_is_allowed_for_though_other_terms_stand_out():
    """With 95% intervals, six misses in 40 come about once in 70 times."""
    truth = aliases.TRUTHS["6, stop on means"]
    assert sum(aliases.trial(seed, truth)[0]["e"] for seed in range(50, 90)) > 34


@pytest.mark.parametrize("seed", [33, 85])
def test_a_strong_alias_is_allowed_for_though_other_terms_blur_it(seed):
    assert aliases.inventory_trial(seed, 2)[0]["incremental_cost*initial_level"]


def test_a_plane_takes_no_further_point_where_the_precision_has_room():
    result = aliases.study(0, Truth(8, {}, 0.6))
    assert len(result.points) == 16 + 1 + 12 and result.status == "converged"


def test_without_check_points_the_design_still_parts_its_aliases():
    result = run(
        lambda a, b, c, d, rng: 3 * b * c * d + rng.normal(),
        dict.fromkeys("abcd", (-1, 1)),
        {"y": {"precision": 0.5, "tolerance": 20}},
        metamodel={"check_points": 0},
        stop=EFFECTS,
    )
    assert result.status == "converged" and abs(result.metamodels["y"]["coefficients"]["a"]["estimate"]) < 0.5


def test_a_centre_that_is_off_centre_leaves_the_fit():
    """The middle of 1 to 4 is no whole number, so curvature would leak into the slope."""
    factors, outputs = (
        {"n": {"low": 1, "high": 4, "integer": True}},
        {"y": {"precision": 0.1, "tolerance": 50}},
    )
    result = run(lambda n, rng: 3 * (n - 2.5) ** 2 + 0.1 * rng.normal(), factors, outputs, stop=EFFECTS)
    assert (
        result.status == "converged" and abs(result.metamodels["y"]["coefficients"]["n"]["estimate"]) < 0.05
    )


def test_a_plane_and_a_quadratic_share_one_factorial():
    def both(a, b, rng):
        return {"y": 9 * a * a + 0.1 * rng.normal(), "z": a + 0.9 * a * b * b + 0.1 * rng.normal()}

    outputs = {name: {"precision": 0.05, "tolerance": 2, "transform": "none"} for name in "yz"}
    result = run(both, dict.fromkeys("ab", (-1, 1)), outputs, stop=EFFECTS)
    assert result.status == "converged"
    assert [each["kind"] for each in result.metamodels.values()] == ["quadratic", "linear"]
    assert result.metamodels["z"]["coefficients"]["a"]["estimate"] == pytest.approx(1 + 0.9 * 2 / 3, abs=0.05)


def bent(a, b, c, d, rule, rng):
    return 50 + a + (rule == "y") * b * c + 0.7 * a * b * d + rng.normal() * (1 + 0.2 * a * d)


def test_a_larger_budget_goes_on_to_the_same_answer(tmp_path):
    factors = dict.fromkeys("abcd", (-1, 1)) | {"rule": {"levels": ["x", "y", "z"]}}
    tables = {"outputs": {"y": {"precision": 0.2, "tolerance": 9}}, "sampling": {"seeds": "independent"}}
    whole = run(bent, factors, stop=EFFECTS, **tables)
    assert {"augment", "converged"} <= {batch["decision"] for batch in whole.batches}
    short = run(
        bent, factors, stop=EFFECTS | {"max_replicates": whole.replicates - 150}, store=tmp_path, **tables
    )
    resumed = run(bent, factors, stop=EFFECTS, store=tmp_path, **tables)
    assert short.status == "budget" and answer(resumed) == answer(whole) and resumed.execution["runs"] < 300


@pytest.mark.parametrize("sizes", [np.zeros(20), np.full(20, 0.1), np.eye(20)[0] * 0.25, np.eye(20)[0] * 3])
def test_the_allowance_covers_in_random_designs(sizes):
    rng, holds, plain = np.random.default_rng(0), [], []
    for _ in range(120):
        X, Z = np.hstack([np.ones((30, 1)), rng.choice([-1, 1], (30, 4))]), rng.choice([-1.0, 1.0], (30, 20))
        sample, W = Sample.of((Z @ sizes)[:, None] + rng.normal(size=(30, 20)), paired=False), solver(X)
        noise, omitted = sample.errors(W), Omitted(X, Z, np.zeros(20, int), np.zeros(20, bool), sample)
        errors = omitted.allowance(W, noise, 0.95, guard=False).errors
        holds += list(np.abs(W @ sample.means) <= errors.half_width(0.95, guard=False))
        plain += list(np.abs(W @ sample.means) <= noise.half_width(0.95, guard=False))
    assert np.mean(holds) > 0.93 and (np.mean(plain) < 0.85) == sizes.any()
