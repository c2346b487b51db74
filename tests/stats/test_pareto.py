import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.front_problems import hypervolume
from orchestrator.stats import pareto


@given(st.integers(2, 3), st.integers(0, 1000))
def test_the_unbeaten_are_those_that_no_row_beats_and_their_volume_is_the_exact_one(objectives, seed):
    y = np.random.default_rng(seed).integers(0, 6, (12, objectives)) / 6
    expected = np.unique(y[~pareto.beats(y, y).any(axis=0)], axis=0)
    assert np.array_equal(y[pareto.unbeaten(y)], expected)
    volume = pareto.Hypervolume(np.zeros(objectives), np.ones(objectives))
    assert volume.of(y) == pytest.approx(hypervolume(y, np.ones(objectives)), abs=0.01)


def test_the_best_few_of_a_line_are_evenly_spaced():
    x = np.linspace(0, 1, 101)
    rows = pareto.Hypervolume(np.zeros(2), np.ones(2)).best_few(np.column_stack([x, 1 - x]), 4, exchanges=5)
    assert sorted(x[rows]) == pytest.approx([0.2, 0.4, 0.6, 0.8], abs=0.035)
