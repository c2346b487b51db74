"""Which form the fitter takes, and which it expects."""

import itertools

import numpy as np
import pytest

from orchestrator.models.fitter import Fitter, polynomials
from orchestrator.models.observations import Observations
from orchestrator.space.space import Axis, Space
from orchestrator.stats.sample import Sample

RUNS = 8


def fitted(k, mean, sd=lambda x: 1.0, centre=RUNS):
    """On a central composite design, with runs whose averages and variances are exact."""
    x = np.vstack(
        [list(itertools.product((-1.0, 1.0), repeat=k)), np.eye(k), -np.eye(k)][: 1 if k == 1 else 3]
    )
    x, counts = np.vstack([x, np.zeros(k)]), [RUNS] * len(x) + [centre]
    points, columns = np.repeat(np.arange(len(x)), counts), np.concatenate([np.arange(n) for n in counts])
    noise = (-1.0) ** columns * np.sqrt(1 - 1 / np.repeat(counts, counts))
    sample = Sample(points, columns, mean(x[points]) + sd(x[points]) * noise, False)
    space = Space(tuple(Axis(f"x{j}", -1.0, 1.0) for j in range(k)))
    return Fitter(Observations(space, x, sample, sample, 0.95), polynomials(space), "none")


def plane(x):
    return x.sum(axis=1)


def test_curvature_shows_where_the_test_of_a_whole_quadratic_dilutes_it():
    fitter = fitted(6, lambda x: plane(x) + 0.06 * (x * x).sum(axis=1), centre=40)
    assert fitter.regression.kind == "quadratic"
    assert fitted(6, lambda x: plane(x) + 0.03 * (x * x).sum(axis=1), centre=40).regression.kind == "linear"


def test_the_term_for_curvature_is_each_squares_coefficient():
    fitter = fitted(4, lambda x: plane(x) + 0.02 * (x * x).sum(axis=1))
    assert fitter.with_curvature.fit.coefficients == pytest.approx([0, 1, 1, 1, 1, 0.02], abs=1e-9)


@pytest.mark.parametrize(
    ("k", "mean", "sd", "taken", "expected"),
    [
        (3, plane, lambda x: 1.0, "linear", "linear"),
        (3, plane, lambda x: np.exp(x[:, 0]), "linear", "quadratic"),
        (3, lambda x: x[:, 0] * x[:, 1], lambda x: 1.0, "interactions", "quadratic"),
        (1, plane, lambda x: 1.0, "linear", "quadratic"),
    ],
)
def test_only_a_plane_in_several_factors_with_even_noise_is_taken_at_its_word(k, mean, sd, taken, expected):
    fitter = fitted(k, mean, sd)
    assert (fitter.regression.kind, fitter.expected.kind) == (taken, expected)
