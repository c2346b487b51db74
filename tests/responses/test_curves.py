import sys

import numpy as np
import pandas as pd
import pytest

from tests.support import codes, listed, mean, run

CURVE = {"y": {"curve": True}}


def arrivals(rng, rate=1.0):
    """A Poisson count, by the time of each arrival, so that no two runs share their times."""
    times = np.cumsum(rng.exponential(1 / rate, 200))
    times = np.r_[0, times[times < 10]]
    return {"y": pd.Series(np.r_[np.arange(len(times)), len(times) - 1], index=np.r_[times, 10])}


def test_a_curve_at_uneven_times_has_the_poisson_mean_and_spread():
    curve = run(arrivals, outputs=CURVE, stop={"min_replicates": 600}).points[0]["curves"]["y"]
    time, low, high = (np.array(curve[key]) for key in ("time", "low", "high"))
    assert np.mean((low <= time) & (time <= high)) > 0.9
    assert (curve["p05"][-1], curve["p95"][-1]) == pytest.approx((5, 15), abs=1)


def test_a_precision_holds_all_along_a_curve():
    curve = run(arrivals, outputs={"y": {"curve": True, "precision": 0.5}}).points[0]["curves"]["y"]
    assert 0.4 < np.max(np.subtract(curve["high"], curve["mean"])) <= 0.5


def test_curves_and_their_differences_are_in_the_report(tmp_path):
    result = run(arrivals, outputs=CURVE, design=listed("rate", 1, 2), metamodel={"kind": "none"})
    change = result.differences[0]["curves"]["y"]
    assert 0 < change["low"][-1] < 10 < change["high"][-1]
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Differences in y over time" in page


def test_a_run_that_ends_early_keeps_its_last_value_and_that_is_said():
    result = run(lambda rng: {"y": [7.0] * rng.integers(2, 6), "z": rng.random()}, outputs=CURVE)
    assert result.points[0]["curves"]["y"]["mean"] == [7] * 5
    assert "uneven-curves" in codes(result)


@pytest.mark.parametrize(
    ("code", "keys"),
    [
        ("print(json.dumps({'wait': [1, 2, 9]}))", {}),
        ("print('w=1'); print('w=2'); print('w=9')", {"read": {"wait": {"regex": r"w=(\d)", "take": "all"}}}),
    ],
)
def test_a_program_gives_a_series(write, code, keys):
    write("model.py", f"import json\n{code}")
    simulator = {"command": [sys.executable, "model.py"], "deterministic": True} | keys
    assert mean(run(None, outputs={"y": {"of": "wait", "quantile": 0.5}}, simulator=simulator)) == 2


def test_a_state_whose_times_alone_vary_is_averaged_over_time():
    def machine(rng):
        up = np.arange(201) % 2
        return {"y": {"time": np.r_[0, rng.exponential(np.where(up[:-1], 9, 1)).cumsum()], "value": up}}

    result = run(machine, outputs=CURVE)
    assert (mean(result), codes(result)) == (pytest.approx(0.9, abs=0.01), [])
