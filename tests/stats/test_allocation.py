import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.stats.allocation import isotonic


@given(st.lists(st.integers(-5, 5).map(float) | st.floats(-100, 100), min_size=1, max_size=9))
def test_pooling_neighbours_meets_the_minimax_formula(values):
    n = len(values)
    expected = [
        min(max(np.mean(values[start : end + 1]) for end in range(i, n)) for start in range(i + 1))
        for i in range(n)
    ]
    assert isotonic(np.array(values)) == pytest.approx(expected, abs=1e-9)
