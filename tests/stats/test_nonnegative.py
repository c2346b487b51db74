import numpy as np
import pytest

from orchestrator.stats import nonnegative


@pytest.mark.parametrize("error", [RuntimeError, np.linalg.LinAlgError])
def test_it_has_an_answer_where_an_older_scipy_gives_up(monkeypatch, error):
    def give_up(X, y):
        raise error

    monkeypatch.setattr(nonnegative.optimize, "nnls", give_up)
    X = np.array([[1e6, 1e6, 0], [0, 0, 1e-3], [0, 0, 0]])
    found, misfit = nonnegative.least_squares(X, np.array([2.0, -3, 4]))
    assert found.min() >= 0 and X @ found == pytest.approx([2, 0, 0]) and misfit == pytest.approx(5)
