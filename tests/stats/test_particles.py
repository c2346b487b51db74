import numpy as np
import pytest

from orchestrator.stats.particles import Particles


def test_two_narrow_modes_get_their_shares_and_their_spread():
    centres, weights, sd = np.array([[0.2, 0.3], [0.8, 0.6]]), np.array([0.3, 0.7]), 0.01

    def log_likelihood(x):
        return np.logaddexp(*(np.log(weights) - np.sum((x[:, None] - centres) ** 2, axis=2) / 2 / sd**2).T)

    rng = np.random.default_rng(0)
    particles = Particles(log_likelihood, rng.random((Particles.first_size(2000), 2)), rng)
    particles.raise_to(1, 6)
    second = particles.points[particles.points[:, 0] > 0.5]
    assert len(second) / 2000 == pytest.approx(0.7, abs=0.06)
    assert second.mean(axis=0) == pytest.approx(centres[1], abs=0.002)
    assert second.std(axis=0) == pytest.approx([sd, sd], rel=0.12)
