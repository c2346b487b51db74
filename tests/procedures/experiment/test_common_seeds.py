"""Common seeds: pooled runs under them, and the saving that a result reports."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import common_seeds as bench
from benchmarks import models
from orchestrator import Streams
from orchestrator.designs.basis import Basis
from orchestrator.models.noise import Noise
from orchestrator.models.observations import Observations
from orchestrator.space.space import Axis, Space
from orchestrator.stats.allocation import pooled_runs_needed, runs_needed
from orchestrator.stats.sample import Sample
from simulators import inventory
from tests.support import codes, listed, messages, run

X = {"x": (-1, 1)}
LINE = Space((Axis("x", -1.0, 1.0, False, False, ()),))
ENDS = {
    "design": {"kind": "factorial"},
    "metamodel": {"kind": "linear", "check_points": 0},
    "stop": {"precision_of": "effects"},
}


def finding(result, output="y"):
    return result.diagnostics[output]["common-random-numbers"]


def test_the_fast_inventory_is_the_bundled_one():
    assert models.inventory(22, 31, Streams(3))["cost"] == pytest.approx(
        inventory.simulate(22, 31, seed=3)["cost"]
    )


# The saving


def test_the_runs_needed_are_neymans_without_common_seeds():
    sample = Sample.of(np.random.default_rng(0).normal(size=(3, 50)) * [[1], [2], [7]], False)
    weights = np.array([[1, -2, 1.0]])
    neyman = float(np.abs(weights[0]) @ np.sqrt(sample.variances)) ** 2
    assert runs_needed(sample, weights, optimal=True) == pytest.approx(neyman)
    assert runs_needed(sample, weights, optimal=False) == pytest.approx(3 * weights**2 @ sample.variances)


def test_pooled_runs_need_about_one_means_runs_for_each_term():
    terms = np.vander(np.linspace(-1, 1, 21), 3)
    assert 3 <= pooled_runs_needed(terms, terms, terms).max() <= 3.6


@pytest.mark.parametrize("rho", [0.5, 0.8])
def test_the_saving_of_a_slope_is_the_correlation(rho):
    result = run(
        lambda x, seed: models.correlated_normal(seed, rho, x), X, {"y": {"precision": 0.05}}, **ENDS
    )
    assert finding(result)["runs_saved"] == pytest.approx(rho, abs=0.08)


def test_one_term_that_loses_is_not_averaged_away():
    def model(x, z, w, rng, seed):
        a, b = rng.normal(size=2)
        return a + 0.6 * b * x + 0.2 * models.own_normal(seed, x, z, w)

    def study(seeds):
        factors = dict.fromkeys("xzw", (-1, 1))
        return run(
            model, factors, {"y": {"precision": 0.08, "tolerance": 5}}, **ENDS, sampling={"seeds": seeds}
        )

    common, apart = study("common"), study("independent")
    assert finding(common)["variance_saved"] > 0 > finding(common)["runs_saved"]
    assert 1 - finding(common)["runs_saved"] == pytest.approx(common.replicates / apart.replicates, rel=0.3)
    assert "cost runs" in (said := messages(common, "crn-ineffective")) and "coefficient of x" in said
    assert codes(common).count("crn-ineffective") == 1 and "crn-ineffective" not in codes(apart)


def test_the_output_that_sets_the_stop_gives_the_saving():
    def model(x, seed):
        return {"y": models.correlated_normal(seed, 0.95, x), "z": models.correlated_normal(seed, 0.5, x)}

    result = run(model, X, {"y": {"precision": 0.07}, "z": {"precision": 0.07}}, **ENDS)
    assert "runs_saved" not in finding(result) and finding(result, "z")["runs_saved"] == pytest.approx(
        0.5, abs=0.12
    )


def test_nothing_is_saved_where_the_fewest_runs_would_do():
    result = run(lambda x, seed: models.correlated_normal(seed, 0.9, x), X, {"y": {"precision": 5}}, **ENDS)
    assert finding(result)["runs_saved"] == 0 and finding(result)["ok"]


@pytest.mark.parametrize(("of", "saved"), [("means", 0), ("effects", 0.8)])
def test_differences_gain_and_means_do_not(of, saved):
    result = run(
        lambda x, seed: models.correlated_normal(seed, 0.8, x),
        outputs={"y": {"precision": 0.12}},
        design=listed("x", 0, 1, 2),
        stop={"precision_of": of},
    )
    assert finding(result)["runs_saved"] == pytest.approx(saved, abs=0.08)


# Pooled runs


@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_pooled_runs_obey_the_seeds(seeds):
    seen = {}

    def model(x, seed):
        seen.setdefault(x, seed)
        return x + models.correlated_normal(seed, 0.5, x)

    run(model, X, {"y": {"precision": 0.6}}, sampling={"seeds": seeds}, stop={"precision_of": "predictions"})
    assert len(set(seen.values())) == (1 if seeds == "common" else len(seen))


def test_pooled_predictions_allow_for_the_shared_error_and_say_what_it_cost():
    result = bench.pooled_study(0, "correlation 0.7", "predictions")
    found, most = result.predict({"x": 0, "z": 0})["y"], max(point["replicates"] for point in result.points)
    assert result.status == "converged" and found.low < 0 < found.high
    assert found.high - found.mean > 1.96 * (0.7 / most) ** 0.5  # no fit can average the shared part away
    assert finding(result)["runs_saved"] < -0.3 and "crn-ineffective" in codes(result)


def test_pooled_effects_gain():
    result = bench.pooled_study(0, "correlation 0.7", "effects")
    slope = result.metamodels["y"]["coefficients"]["x"]
    assert result.status == "converged" and slope["low"] < 2 < slope["high"]
    assert slope["se"] < result.replicates**-0.5 and finding(result)["runs_saved"] > 0


def test_controls_save_pooled_runs():
    with_them, without = (
        bench.pooled_study(0, "controls explain what is shared", "predictions", controls=on)
        for on in (True, False)
    )
    assert with_them.status == "converged" and with_them.replicates < 0.5 * without.replicates


def test_what_controls_leave_has_its_own_correlation():
    rng = np.random.default_rng(0)
    own = rng.normal(size=(5, 400))
    plain = Sample.of(own + 3 * rng.normal(size=400), True)
    seen = Observations(LINE, np.linspace(-1, 1, 5)[:, None], plain, plain, 0.95)

    def correlation(sample):
        V = Noise(replace(seen, sample=sample), Basis(LINE, "linear")).covariance()
        return V[0, 1] / np.sqrt(V[0, 0] * V[1, 1])

    assert correlation(plain) > 0.85 and correlation(Sample.of(own, True)) < 0.1


def test_a_seed_that_tilts_the_response_widens_the_slope():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 6)
    sample = Sample.of(np.outer(x, rng.normal(size=400)) + rng.normal(size=(6, 400)), True)
    seen = Observations(LINE, x[:, None], sample, sample, 0.95)
    V = Noise(seen, Basis(LINE, "linear")).covariance()
    assert x @ V @ x == pytest.approx(sample.errors(x[None]).se[0] ** 2, rel=0.2)


@pytest.mark.parametrize("seeds", ["common", "independent"])
def test_a_few_equal_runs_at_a_pooled_point_are_no_constant_output(seeds):
    result = run(
        lambda x, rng: 5 + rng.poisson(0.3),
        X,
        {"y": {"precision": 0.3}},
        sampling={"seeds": seeds},
        stop={"precision_of": "predictions"},
    )
    assert "constant-output" not in codes(result)
