import math

import numpy as np
import pytest

from benchmarks import sensitivity
from orchestrator.record.public import ResultDict
from orchestrator.stats import sobol
from orchestrator.stats.expansion import Expansion
from tests.record.test_types import conform
from tests.support import ONCE, codes, run

ISHIGAMI = [0.3139, 0.4424, 0, 0.5576, 0.4424, 0.2437]
BOX = dict.fromkeys("ab", (0, 1))


def indices(result, key="estimate"):
    return np.array(
        [each[key] for kind in ("first", "total") for each in result.sensitivity["y"][kind].values()]
    )


def test_the_benchmarks_reference_is_exact():
    assert sensitivity.truth("Ishigami, noise 1") == pytest.approx(ISHIGAMI, abs=0.001)


@pytest.mark.parametrize("name", list(sensitivity.PROBLEMS)[:3])
def test_precise_indices_from_few_runs(name):
    near, runs, *covered = np.mean([sensitivity.trial(seed, name) for seed in range(2)], axis=0)
    assert near == 1 and runs < 1200 and np.mean(covered) >= 0.9


def test_every_kind_of_factor():
    def simulate(n, rate, rule):
        return n + math.log(rate) * (rule == "y")

    factors = {
        "n": {"low": 1, "high": 3, "integer": True},
        "rate": {"low": 1, "high": math.e**6, "scale": "log"},
        "rule": {"levels": ["x", "y", "z"]},
    }
    result = run(simulate, factors, sensitivity={}, simulator=ONCE)
    # The variances are 2/3, 1/3 and 2 alone, and 2/3 of rate with rule.
    assert indices(result) == pytest.approx(np.array([2, 1, 6, 2, 3, 8]) / 11, abs=1e-4)
    assert result.sensitivity["y"]["mean"]["estimate"] == pytest.approx(3, abs=1e-4)
    assert "0.727" in str(result) and len(result.to_frames()["sensitivity"]) == 6
    conform(result.to_dict(), ResultDict)


def test_noise_is_in_no_index():
    result = run(lambda a, b, rng: a + rng.normal(0, (b / 6) ** 0.5), BOX, sensitivity={"precision": 0.05})
    assert (result.status, codes(result)) == ("converged", [])
    assert indices(result) == pytest.approx([1, 0, 1, 0], abs=0.02)
    assert result.sensitivity["y"]["noise"] == pytest.approx(0.5, abs=0.08)


def test_direct_estimates_are_free_of_noise():
    rng = np.random.default_rng(0)
    points = sobol.crossed(rng.random((60_000, 6))).transpose(2, 0, 1)
    residuals = sensitivity.ishigami(points) - 3.5 + rng.normal(0, 2, points.shape[1:])
    nothing = Expansion([()], np.zeros(1), np.zeros(9), np.zeros(9), np.zeros((1, 9)), 1)
    found = sobol.indices(nothing, 3, np.zeros(9), 0.95, residuals)
    assert (found.low <= ISHIGAMI).all() and (found.high >= ISHIGAMI).all() and found.half_width < 0.03


def test_what_polynomials_miss_is_estimated_directly():
    result = run(
        lambda a, b: float(math.sin(300 * a) > 0) + b, BOX, sensitivity={"precision": 0.1}, simulator=ONCE
    )
    exact = [0.75, 0.25, 0.75, 0.25]
    assert result.status == "converged" and any("directly" in each["reason"] for each in result.batches)
    assert (indices(result, "low") <= exact).all() and (indices(result, "high") >= exact).all()


def test_a_constant_has_no_shares():
    result = run(lambda a, b: 2.5, BOX, sensitivity={}, simulator=ONCE)
    assert result.status == "invalid" and str(result).startswith("No variation to share")
    assert indices(result, "high").min() == 1
