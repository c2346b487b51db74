import math

import numpy as np
import pytest

from benchmarks import screening
from orchestrator.record.public import ResultDict
from orchestrator.stats import sparse
from tests.record.test_types import conform
from tests.support import ONCE, codes, run

BOX = dict.fromkeys("abcd", (-1, 1))
ALONE = {"seeds": "independent"}


def effects(result, output="y"):
    return {name: each["estimate"] for name, each in result.screening[output]["effects"].items()}


@pytest.mark.parametrize("name", ["5 of 100", "10 of 500", "40 of 60"])
def test_the_right_set_from_few_runs(name):
    right, runs, covered, *_ = np.mean([screening.trial(seed, name) for seed in range(2)], axis=0)
    assert right == 1 and runs <= screening.PROBLEMS[name][1] and covered > 0.93


def test_a_column_left_out_gets_its_slope_beside_the_chosen_ones():
    rng = np.random.default_rng(0)
    X, y = rng.choice([-1.0, 1.0], (30, 50)), rng.normal(size=30)
    found = sparse.beside(X, y, [3, 7])
    assert found.estimate[9] == pytest.approx(np.linalg.lstsq(X[:, [3, 7, 9]], y)[0][2])
    assert found.estimate[[3, 7]] == pytest.approx(np.linalg.lstsq(X[:, [3, 7]], y)[0])


def test_every_kind_of_factor_and_a_threshold_for_each_output():
    def simulate(n, rate, rule, on, rng):
        y = n + math.log10(rate) + {"x": 1, "y": 6, "z": 0}[rule] - 0.5 * on + rng.normal()
        return {"y": y, "z": 100 - 20 * on + n}

    factors = {
        "n": {"low": 1, "high": 4, "integer": True},
        "rate": {"low": 0.01, "high": 100, "scale": "log"},
        "rule": {"levels": ["x", "y", "z"]},
        "on": {"levels": [False, True]},
    }
    result = run(simulate, factors, {"y": {}, "z": {}}, screen={"threshold": {"y": 1, "z": "10%"}})
    assert (result.status, codes(result)) == ("converged", [])
    assert effects(result) == pytest.approx({"n": 3, "rate": 4, "rule": 6, "on": -0.5})
    assert [each["important"] for each in result.screening.values()] == [["rule", "rate", "n"], ["on"]]
    assert result.screening["y"]["effects"]["rule"]["levels"] == ["z", "y"]
    assert result.screening["y"]["curvature"]["estimate"] == pytest.approx(0, abs=1e-9)
    assert "z to y" in str(result) and len(result.to_frames()["screening"]) == 8
    conform(result.to_dict(), ResultDict)


def test_a_factor_at_the_threshold_is_named_as_too_near():
    result = run(
        lambda a, b, c, d, rng: 2 * a + 5 * b + rng.normal(), BOX, screen={"threshold": 4}, sampling=ALONE
    )
    assert (result.screening["y"]["important"], result.screening["y"]["undecided"]) == (["b"], ["a"])
    assert result.status == "converged" and "Too near that to call: a." in result.reason


@pytest.mark.parametrize(
    ("mean", "said"),
    [
        (lambda a, b, c, d: 3 * a * b, "The effect of a differs by 12 between the ends of b"),
        (lambda a, b, c, d: 9 * c * c, "it is 9 lower"),
        (lambda a, b, c, d: 3 * a * b * c * d, "could not be named"),
    ],
)
def test_what_linear_effects_miss_is_told(mean, said):
    result = run(mean, BOX, screen={"threshold": 4}, simulator=ONCE)
    assert result.screening["y"]["important"] == [] and result.replicates <= 17
    assert codes(result) == ["not-linear"] and said in result.warnings[0]["message"]


def test_an_event_that_no_run_showed_leaves_room():
    result = run(lambda a, b, c, d, rng: rng.random() < 1e-9, BOX, screen={"threshold": 0.05})
    assert 0.03 < result.screening["y"]["effects"]["a"]["high"] < 0.05 and "no-effect" in codes(result)


def test_a_percentage_of_a_mean_of_zero_is_given_up():
    result = run(lambda a, b, c, d, rng: a + rng.normal(), BOX, screen={})
    assert result.status == "budget" and "as a number" in result.reason and result.replicates < 600
