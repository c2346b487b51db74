"""Kinks, the choice of a scale, and the likelihood that both go by."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from orchestrator.models.fitter import Fitter, polynomials
from orchestrator.models.observations import Observations
from orchestrator.space.space import Axis, Space
from orchestrator.stats.sample import Sample
from orchestrator.stats.universal_kriging import Likelihood, ProductKernel

SQUARE = Space((Axis("a", -1.0, 1.0), Axis("b", -1.0, 1.0)))
POINTS = np.random.default_rng(0).uniform(-1, 1, (70, 2))


def kriging(truth, sd, seed=0, unit=1.0, at=POINTS):
    means = truth(*at.T)[:, None]
    y = unit * (means + sd(means) * np.random.default_rng(seed).normal(size=(len(at), 8)))
    points, columns = np.indices(y.shape)
    sample = Sample(points.ravel(), columns.ravel(), y.ravel(), False)
    return Fitter(Observations(SQUARE, at, sample, sample, 0.95), polynomials(SQUARE), "auto").kriging()


@pytest.mark.parametrize(("normal", "unit"), [((1, 0), 1), ((0.8, -0.6), 1), ((0, 1), 1e-20)])
def test_a_kink_is_found_where_it_is(normal, unit):
    def truth(a, b):
        return 10 + a - 4 * np.maximum(normal[0] * a + normal[1] * b - 0.2, 0)

    [kink] = kriging(truth, lambda _: 0.2, unit=unit).solved.inputs.kinks
    side = np.sign(kink.normal @ normal)
    assert [*side * kink.normal, side * kink.at] == pytest.approx([*normal, 0.2], abs=0.06)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_kink_follows_a_product_of_two_factors(sign):
    def truth(a, b):
        return 30 + sign * np.minimum((5 + 3 * a) * (4.5 + 1.5 * b), 26)

    model, a = kriging(truth, lambda _: 0.3), np.linspace(0, 1, 5)
    on_it = np.column_stack([a, (26 / (5 + 3 * a) - 4.5) / 1.5])
    [kink] = model.solved.inputs.kinks
    assert kink.bend[2] and kink.beyond(on_it) == pytest.approx(0, abs=0.04)
    assert model.interval(on_it)[0] == pytest.approx(truth(*on_it.T), abs=0.25)


def test_the_evidence_for_a_kink_does_not_depend_on_the_unit_among_many_points():
    """A richer trend's covariance would be fitted on more of them, each with a density in that unit."""
    points = np.random.default_rng(1).uniform(-1, 1, (200, 2))
    models = [
        kriging(lambda a, b: 10 + np.abs(a), lambda _: 0.3, unit=unit, at=points) for unit in (1e-9, 1, 1e9)
    ]
    assert len({(each.solved.inputs.basis.kind, len(each.solved.inputs.kinks)) for each in models}) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_response_gets_no_kink(seed):
    model = kriging(lambda a, b: 10 + np.sin(3 * a) * np.cos(2 * b), lambda _: 0.1, seed)
    assert model.process.shows and not model.process.has_kinks


def test_the_scale_is_that_on_which_the_response_is_smooth():
    """Both rise steeply, with noise in proportion. A log would make creases of the first one's valleys."""
    valleys = kriging(lambda a, b: 0.3 + 40 * (b - np.sin(2 * a) / 2) ** 2, lambda mean: 0.3 + 0.05 * mean)
    growth = kriging(lambda a, b: np.exp(3 * a + np.sin(3 * b)), lambda mean: 0.05 * mean)
    assert (valleys.scale.name, growth.scale.name) == ("none", "log")


def test_the_restricted_likelihood_is_the_density_of_the_contrasts():
    rng = np.random.default_rng(1)
    z, F, y, V = (
        rng.uniform(-1, 1, (9, 3)),
        rng.normal(size=(9, 2)),
        rng.normal(size=9),
        np.diag(rng.random(9)),
    )
    free, likelihood = np.linalg.svd(F)[0][:, 2:], Likelihood(z, F, y, V, np.inf)
    kernels = [ProductKernel(size, 0.3, 0.6, np.array([1, size]), np.zeros(2), size / 3) for size in (0.5, 2)]
    theirs = [multivariate_normal.logpdf(y @ free, cov=free.T @ (each(z, z) + V) @ free) for each in kernels]
    assert np.diff([likelihood.at(each) for each in kernels]) == pytest.approx(np.diff(theirs))


def test_a_process_whose_variance_is_raised_gets_no_rougher():
    """A Matérn 5/2 process has two derivatives, so its third differences show its roughness."""
    process = kriging(lambda a, b: a + b, lambda _: 0.1).process
    z = np.column_stack([0.005 * np.arange(4), np.zeros((4, 3))])
    third = np.array([-1, 3, -3, 1])
    kernel = ProductKernel(1.0, 0.0, 0.7, np.array([0.4, 3.0, 1.9]), np.zeros(3))
    raised = process.raised(kernel, 9.0)
    assert raised.variance == 9 and raised.lengths[1:] == pytest.approx([3, 2])
    assert third @ raised(z, z) @ third == pytest.approx(third @ kernel(z, z) @ third, rel=0.05)
