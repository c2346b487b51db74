import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import Ridge

from benchmarks import kleijnen_1992
from orchestrator.stats import estimators, resampling, validation
from orchestrator.stats.moments import Moments
from orchestrator.stats.regression import regress
from orchestrator.stats.sample import Sample

X = np.column_stack([np.ones(9), kleijnen_1992.DESIGNS[9]])
SEEDS = st.integers(0, 10**6)


def replicates(seed, m=30, rho=0.6):
    rng = np.random.default_rng(seed)
    z = rho**0.5 * rng.normal(size=m) + (1 - rho) ** 0.5 * rng.normal(size=(9, m))
    return X.sum(axis=1)[:, None] + np.linspace(0.3, 3, 9)[:, None] * z


def fitted(Y, estimator, intervals, paired=True):
    return regress(X, Sample.of(Y, paired), estimator, intervals, [0]).estimates(0.9, guard=False)


@given(SEEDS)
def test_ols_intervals_are_those_of_one_regression_per_replicate(seed):
    Y = replicates(seed)
    each = np.linalg.lstsq(X, Y)[0]
    low, high = stats.t.interval(0.9, 29, each.mean(axis=1), stats.sem(each, axis=1))
    found = fitted(Y, "ols", "t")
    assert found.low == pytest.approx(low) and found.high == pytest.approx(high)


@given(SEEDS)
def test_ewls_and_egls_agree_with_statsmodels(seed):
    Y = replicates(seed)
    means, V = Y.mean(axis=1), np.cov(Y) / 30
    for found, model in (
        (fitted(Y, "ewls", "t", paired=False), sm.WLS(means, X, 1 / np.diag(V))),
        (fitted(Y, "egls", "t"), sm.GLS(means, X, V)),
    ):
        theirs = model.fit()
        assert found.estimate == pytest.approx(theirs.params, abs=1e-10)
        assert found.se == pytest.approx(np.sqrt(np.diag(theirs.normalized_cov_params)), 1e-9)


@given(SEEDS)
def test_classic_and_robust_agree_with_statsmodels(seed):
    Y, rows = replicates(seed, 6), np.repeat(X, 6, axis=0)
    Y[2, 3] += 40
    robust = sm.RLM(Y.ravel(), rows).fit(conv="coefs", tol=1e-13, maxiter=500)
    for estimator, theirs in (("ols", sm.OLS(Y.ravel(), rows).fit()), ("robust", robust)):
        found = fitted(Y, estimator, "classic", paired=False)
        assert found.estimate == pytest.approx(theirs.params, abs=1e-7)
        assert found.se == pytest.approx(theirs.bse, 1e-6)


def test_ridge_agrees_with_scikit_learn():
    sample = Sample.of(replicates(0), True)
    theirs = Ridge(alpha=2.5).fit(X[:, 1:], sample.means)
    assert estimators.ridge(X, sample, 2.5).coefficients == pytest.approx([theirs.intercept_, *theirs.coef_])


def test_the_jackknife_of_ewls_is_the_one_by_refitting():
    Y, expected = replicates(1, 7), 0
    for i in range(9):
        samples = (Sample.of([*Y[:i], np.delete(Y[i], r), *Y[i + 1 :]], False) for r in range(7))
        expected += np.cov(np.array([estimators.ewls(X, s).coefficients for s in samples]).T) * 36 / 7
    assert resampling.jackknife_ewls(X, Sample.of(Y, False))[0] == pytest.approx(expected)


@given(SEEDS)
def test_raos_test_is_hotellings_on_the_residual_contrasts(seed):
    from scipy.linalg import null_space
    from statsmodels.stats.multivariate import test_mvmean

    Y = replicates(seed)
    ours, theirs = validation.rao(X, Sample.of(Y, True)), test_mvmean(Y.T @ null_space(X.T))
    assert (ours.statistic, ours.p) == pytest.approx((theirs.statistic, theirs.pvalue))


@given(SEEDS)
def test_cross_validation_is_leaving_each_point_out(seed):
    Y = replicates(seed)
    errors = [Y[i] - X[i] @ np.linalg.lstsq(np.delete(X, i, 0), np.delete(Y, i, 0))[0] for i in range(9)]
    largest = np.abs(stats.ttest_1samp(errors, 0, axis=1).statistic).max()
    assert validation.cross_validation(X, Sample.of(Y, True)).statistic == pytest.approx(largest)


def test_raos_bootstrap_is_near_his_test_for_normal_replicates():
    sample = Sample.of(replicates(3, 200), True)
    bootstrap = validation.rao_bootstrap(X, sample, np.random.default_rng(0))
    assert bootstrap.p == pytest.approx(validation.rao(X, sample).p, abs=0.06)


@pytest.mark.parametrize(
    ("estimator", "intervals", "paired", "ragged"),
    [
        ("ols", "t", True, True),
        ("ols", "t", False, True),
        ("ols", "bootstrap", True, True),
        ("ols", "bootstrap", False, False),
        ("ewls", "jackknife", False, True),
        ("egls", "rao", True, False),
        ("egls", "jackknife", True, False),
        ("ridge", "t", True, False),
        ("robust", "t", True, False),
    ],
)
def test_intervals_cover(estimator, intervals, paired, ragged):
    covered = []
    for seed in range(200):
        Y = replicates(seed, rho=0.8 * paired)
        rows = [row[: 14 + 2 * i] for i, row in enumerate(Y)] if ragged else Y
        found = fitted(rows, estimator, intervals, paired)
        covered.append((found.low <= 1) & (found.high >= 1))
    assert 0.86 <= np.mean(covered) <= 0.97


def test_one_case_of_the_1992_experiment():
    found = kleijnen_1992.averages(400, n=9, m=10, d=1, rho=0.9)
    expected = {"Rao, type I": 0.2, "Rao, power": 0.58, "asymptotic EGLS, intercept coverage": 0.41}
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.07)


@given(SEEDS, st.integers(2, 60), st.sampled_from([0, 1e9]))
def test_running_and_batch_half_widths_are_the_guarded_rule(seed, m, offset):
    y = np.random.default_rng(seed).exponential(size=m)
    running = Moments(y + offset).half_width(0.95)
    assert Sample.of([y + offset], False).mean_errors().half_width(0.95, guard=True)[0] == pytest.approx(
        running, 1e-4
    )
    t, g, k = stats.t.ppf(0.975, m - 1), abs(stats.skew(y)), max(stats.kurtosis(y, fisher=False), 3)
    rule = stats.sem(y) * (t + g * (2 * t * t + 1) / (6 * m**0.5)) * (1 + ((k - 1) / m) ** 0.5) ** 0.5
    assert running == pytest.approx(rule, 1e-4)
