from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orchestrator.stats import knowledge_gradient, local
from orchestrator.stats.knowledge_gradient import Belief
from orchestrator.stats.landscape import Averages, SearchKriging

NUMERIC = np.zeros(2, bool)


def fitted(x, y, blocks=None, categorical=NUMERIC):
    model = SearchKriging(exact=False, is_limit=False)
    model.update(
        Averages(x, y, np.ones(len(x)), np.arange(len(x)) if blocks is None else blocks, categorical),
        refit=True,
    )
    return model


def test_the_noise_that_a_seed_shares_is_told_from_the_rest():
    rng = np.random.default_rng(0)
    x, blocks = rng.uniform(-1, 1, (150, 2)), np.arange(150) // 5
    model = fitted(
        x, 5 * np.sum(x**2, axis=1) + rng.normal(size=30)[blocks] + 0.1 * rng.normal(size=150), blocks
    )
    assert model.noise**0.5 == pytest.approx(0.1, rel=0.3) and model.sd == pytest.approx(1, rel=0.3)


def test_the_variances_are_the_diagonal_of_the_covariance():
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.uniform(-1, 1, (40, 2)), rng.integers(3, size=40)])
    process = fitted(
        x[:30], np.sin(3 * x[:30, 0]) + x[:30, 2], categorical=np.array([False, False, True])
    ).process
    assert process.predict(x[30:])[1] == pytest.approx(np.diag(process.covariance(x[30:])), abs=1e-9)
    kernel = replace(process.kernel, trends=np.arange(1.0, 6))  # the fit leaves the short-range part at 0
    assert kernel.variances(x) == pytest.approx(np.diag(kernel(x, x)))


def test_a_pole_is_flattened_and_rare_events_are_not():
    rng = np.random.default_rng(2)
    x = rng.uniform(-1, 1, (120, 2))
    y = 1 / (1.01 - x[:, 0]) + 0.05 * rng.normal(size=120)
    assert fitted(x, y).process.y.max() < y.max() / 3
    y = 0.3 * rng.normal(size=120) + 20 * (rng.random(120) < 0.1)
    assert fitted(x, y).process.mean(x).mean() == pytest.approx(y.mean(), rel=0.1)


def test_the_knowledge_gradient_is_near_its_closed_form():
    """For independent beliefs it is s f(-d / s), with s the change that a run brings (Frazier and Powell)."""
    belief = Belief(np.array([0.0, 0.5, 3.0]), np.diag([1e-12, 1.0, 1.0]), 1.0)
    chosen, value = knowledge_gradient.picks([belief], 10.0, 1, np.random.default_rng(0))
    z = -0.5 / 0.5**0.5
    assert chosen == [1] and value == pytest.approx(
        0.5**0.5 * (z * stats.norm.cdf(z) + stats.norm.pdf(z)), rel=0.15
    )


def test_the_test_of_equal_slopes_holds_its_level_and_has_power():
    rng = np.random.default_rng(3)
    z = rng.uniform(-1, 1, (12, 3))
    plain = [local.equal_slopes_p(z, rng.normal(size=(12, 3)) + rng.normal(size=3)) for _ in range(400)]
    assert stats.kstest(plain, "uniform").pvalue > 0.01
    assert local.equal_slopes_p(z, z @ rng.normal(size=(3, 3)) + 0.1 * rng.normal(size=(12, 3))) < 1e-4
