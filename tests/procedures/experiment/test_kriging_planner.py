import numpy as np
import pytest

from benchmarks import kriging, models
from tests.support import run

KRIGING = {"kind": "kriging"}


def test_auto_follows_the_queue_over_its_whole_range():
    assert kriging.queue_trial(0)[0]


@pytest.mark.parametrize("rho", [0, 0.8])
@pytest.mark.slow
def test_the_intervals_cover_the_surface(rho):
    assert np.mean([kriging.trial(seed, "Forrester", rho)[0] for seed in range(4)]) >= 0.85


def test_it_ends_on_fresh_check_points_and_ranks_the_factors():
    shift = {"p": 0, "q": 1}

    def simulate(idle, n, rule, seed):
        return (
            10
            + 3 * np.sin(n / 3)
            + shift[rule]
            + 0.3 * models.correlated_normal(seed, 0.5, idle, n, shift[rule])
        )

    factors = {"idle": (0, 1), "n": {"low": 0, "high": 20, "integer": True}, "rule": {"levels": list(shift)}}
    result = run(simulate, factors, {"y": {"precision": 0.25}}, metamodel=KRIGING)
    assert result.status == "converged" and result.points[-1]["role"] == "check"
    assert list(result.metamodels["y"]["importance"]) == ["n", "rule", "idle"]
    assert result.predict({"idle": 0.3, "n": 7, "rule": "q"})["y"].mean == pytest.approx(
        11 + 3 * np.sin(7 / 3), abs=0.5
    )


def test_without_noise_it_interpolates():
    result = run(
        lambda x: np.sin(6 * x),
        {"x": (0, 1)},
        {"y": {"tolerance": 0.01}},
        metamodel=KRIGING,
        simulator={"deterministic": True},
    )
    assert result.status == "converged"
    assert max(abs(result.predict({"x": x})["y"].mean - np.sin(6 * x)) for x in np.linspace(0, 1, 50)) < 0.01


def test_a_constant_output():
    result = run(lambda x: 4, {"x": (0, 1)}, {"y": {"precision": "5%"}}, metamodel=KRIGING)
    assert result.predict({"x": 0.123})["y"].mean == pytest.approx(4)
