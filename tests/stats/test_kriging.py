import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from orchestrator.stats.kriging import Kernel, Process, fit_kernel

NUMERIC = np.zeros(2, bool)
LENGTHS = np.array([0.4, 1.3])


def data(seed, n=25):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (n, 2))
    return x, np.sin(4 * x[:, 0]) + 0.1 * rng.normal(size=n), rng.uniform(0.005, 0.02, n)


@given(st.integers(0, 10**6), st.sampled_from(["gaussian", "matern"]))
def test_predictions_agree_with_scikit_learn(seed, family):
    (x, y, noise), at = data(seed), data(seed + 1)[0]
    kernel = 2.0 * (kernels.RBF(LENGTHS) if family == "gaussian" else kernels.Matern(LENGTHS, nu=2.5))
    mean, sd = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(x, y - 3).predict(at, True)
    ours = Process(Kernel(family, 2.0, LENGTHS, NUMERIC), x, y, np.diag(noise), trend=3).predict(at)
    assert ours[0] == pytest.approx(3 + mean, abs=1e-8) and ours[1] == pytest.approx(sd**2, abs=1e-8)


def test_left_out_errors_are_those_by_refitting():
    (x, y, noise), kernel = data(0), Kernel("matern", 2.0, LENGTHS, NUMERIC)
    errors, variances = Process(kernel, x, y, np.diag(noise)).left_out()
    mean, variance = Process(kernel, x[1:], y[1:], np.diag(noise[1:])).predict(x[:1])
    assert (errors[0], variances[0]) == pytest.approx((y[0] - mean[0], variance[0] + noise[0]))


def test_the_likelihood_finds_the_idle_factor():
    x, y, noise = data(0, 60)
    lengths = fit_kernel(x, y, np.diag(noise), NUMERIC, nugget=False).kernel.lengths
    assert lengths[1] > 5 * lengths[0]


def test_near_duplicates_without_noise():
    x = data(0)[0]
    x = np.vstack([x, x + 1e-12])
    y, zero = np.sin(4 * x[:, 0]), np.zeros((50, 50))
    process = Process(fit_kernel(x, y, zero, NUMERIC, nugget=False).kernel, x, y, zero)
    assert process.mean(x) == pytest.approx(y, abs=1e-3)
