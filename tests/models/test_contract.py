"""What every `Surrogate` owes to those who use it."""

import json

import numpy as np
import pytest

from orchestrator.acquisition.doubt import Doubt
from orchestrator.acquisition.next_runs import next_runs
from orchestrator.models.fitter import Fitter, polynomials
from orchestrator.models.observations import Observations
from orchestrator.record.surfaces import restored
from orchestrator.space.space import Axis, Space
from orchestrator.stats.sample import Sample
from orchestrator.stats.universal_kriging import Equations

SPACE = Space((Axis("a", 1.0, 9.0), Axis("n", 1, 5, integer=True), Axis("rule", levels=("p", "q"))))
NODES = SPACE.snap(SPACE.sample(60, np.random.default_rng(1)))
AT = SPACE.natural(NODES)
# The family, the scale, and whether the points share their seeds
KINDS = [(family, scale, False) for family in ("regression", "kriging") for scale in ("none", "log")] + [
    ("regression", "none", True),
    ("kriging", "none", True),
]


def truth(values, scale):
    a, n, rule = values.T
    line = 1 + 0.1 * a - 0.2 * n + 0.3 * rule
    return np.exp(line) if scale == "log" else 10 + line


def fitted(family, scale, paired, seed=0, runs=6, unit=1.0):
    """With the codes of its points."""
    rng = np.random.default_rng(seed)
    coded = SPACE.snap(SPACE.sample(24, np.random.default_rng(0)))
    values = SPACE.natural(coded)
    noise = rng.normal(size=(len(values), runs)) + paired * rng.normal(size=runs)
    y = unit * (truth(values, scale)[:, None] + 0.2 * noise)
    points, columns = np.indices(y.shape)
    sample = Sample(points.ravel(), columns.ravel(), y.ravel(), paired)
    fitter = Fitter(Observations(SPACE, values, sample, sample, 0.95), polynomials(SPACE), scale)
    return fitter.kriging() if family == "kriging" else fitter.regression, coded


@pytest.fixture(params=KINDS, ids=str)
def kind(request):
    return request.param


def test_its_intervals_cover(kind):
    true, held = truth(AT, kind[1]), []
    for seed in range(25):
        _, low, high = fitted(*kind, seed)[0].interval(AT)
        held.append((low <= true) & (true <= high))
    assert np.mean(held) >= 0.92


def test_its_covariance_is_one_and_has_its_standard_errors(kind):
    model, _ = fitted(*kind)
    variances, column = model.covariance(AT)
    matrix = np.array([column(j) for j in range(len(AT))])
    np.testing.assert_allclose([variances, np.diag(matrix)], [model.predict(AT)[1] ** 2] * 2, rtol=1e-6)
    assert np.linalg.eigvalsh(matrix).min() > -1e-9 * variances.max()


def test_what_it_saves_predicts_the_same(kind):
    model, _ = fitted(*kind)
    saved = json.loads(json.dumps(model.saved())) | {"valid": None, "misfit": (0.0, False)}
    np.testing.assert_allclose(restored(SPACE, saved).at(AT), model.interval(AT), rtol=1e-8)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_the_output_changes_nothing(kind, unit):
    found, plain = (np.array(fitted(*kind, unit=each)[0].interval(AT)) for each in (unit, 1.0))
    np.testing.assert_allclose(found / unit, plain, rtol=1e-3)


def test_the_next_runs_are_about_those_that_the_square_root_law_asks_for(kind):
    model, coded = fitted(*kind)
    means, low, high = model.interval(AT)
    widest = np.max(np.maximum(high - means, means - low))

    def wanted(share):
        doubt = Doubt(model, lambda _, means: np.full(len(means), share * widest), SPACE, NODES, None)
        return sum(count for _, count in next_runs([doubt], coded, range(0, 2000), steps=500, room=100))

    assert wanted(1.1) == 0 < wanted(0.9) < wanted(0.5) <= 4 * 24 * 6


def test_the_equations_are_solved_as_numpy_solves_them():
    rng = np.random.default_rng(0)
    root, F, features = rng.normal(size=(7, 9)), rng.normal(size=(7, 3)), rng.normal(size=(4, 10))
    solved = np.linalg.solve(np.block([[root @ root.T, F], [F.T, np.zeros((3, 3))]]), features.T).T
    equations = Equations(root @ root.T, F)
    own, rest = equations.parts(features)
    np.testing.assert_allclose(equations.solve(features), solved, rtol=1e-6)
    np.testing.assert_allclose(own.T @ own - rest.T @ rest, solved @ features.T, rtol=1e-6)
