import math

import numpy as np
import pandas as pd
import pytest

import orchestrator
from orchestrator import InputError
from orchestrator.stats.reductions import TAKES, reduce
from tests.support import codes, mean, messages


def log(seed=0):
    """Runs of unequal length at uneven times, whose numbers restart at each setting."""
    rng = np.random.default_rng(seed)
    rows = [
        (x, run, t, x + run + rng.normal())
        for x in (1, 2)
        for run in range(4)
        for t in rng.exponential(size=8 + run).cumsum()
    ]
    return pd.DataFrame(rows, columns=["x", "batch", "at", "y"])


def analyze(table, **options):
    return orchestrator.analyze(table, ["x"], ["y"], metamodel="none", **options)


def by_hand(run, take):
    if take == "time-average":
        return np.average(run.y[:-1], weights=np.diff(run["at"]))
    return run.y.iloc[{"first": 0, "last": -1}[take]] if take in ("first", "last") else run.y.agg(take)


@pytest.mark.parametrize("seeds", ["independent", "common"])
@pytest.mark.parametrize("take", TAKES)
def test_shuffled_steps_give_what_a_row_per_run_gives(take, seeds):
    runs = [
        {"x": x, "replicate": r, "y": by_hand(run, take)} for (x, r), run in log().groupby(["x", "batch"])
    ]
    shuffled = log().sample(frac=1, random_state=0).sort_values("x", kind="stable")
    ours, theirs = (
        analyze(shuffled, run="batch", time="at", take=take.upper(), seeds=seeds),
        analyze(runs, seeds=seeds),
    )
    assert ours.differences[0]["outputs"]["y"] == pytest.approx(theirs.differences[0]["outputs"]["y"])
    assert ours.points[0]["outputs"]["y"] == pytest.approx(theirs.points[0]["outputs"]["y"])
    assert "76 rows are 8 runs" in ours.reason and "table-read" in codes(ours)


def test_reductions_of_one_series():
    found = {take: reduce([4, 1, math.nan, 10], [1, 0, 2, 5], take) for take in TAKES}
    assert list(found.values()) == pytest.approx([1, 10, 5, 15, 1, 10, 3, 3.4])
    assert str([reduce([], None, take) for take in ("count", "sum", "mean")]) == "[0.0, 0.0, nan]"
    assert reduce([7], None, "time-average") == 7


STEPS = {"x": [1] * 6, "run": list("aaabbb"), "step": [0, 1, 2] * 2, "y": [1, 2, 3, 1, 3, 5]}


@pytest.mark.parametrize(
    ("changes", "options", "expected"),
    [
        ({}, {"run": "run"}, 4),
        ({}, {"take": "mean"}, 2.5),
        ({"run": None}, {"time": "step"}, 4),
        ({"step": None}, {"run": "run"}, 2.5),
        ({"step": [0.3, 1.1, 2.9, 0.2, 1.5, 2.2]}, {"run": "run"}, 2.5),
        ({"step": ["9:00", "9:30", "11:00"] * 2}, {"time": "step", "take": "time-average"}, 2.125),
        ({"step": list(pd.date_range("2026-01-01", periods=3))[::-1] * 2}, {"time": "step"}, 1),
        ({"y": [1, 2, 3, 1, 3, None]}, {"run": "run"}, 3),
        ({"y": [1, 2, 3, 1, -1, 5]}, {"take": "mean", "missing": -1}, 2.5),
    ],
)
def test_what_is_not_named_is_found(changes, options, expected):
    table = {name: cells for name, cells in (STEPS | changes).items() if cells}
    assert mean(analyze(table, **options)) == expected


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"run": "rum"}, "no column 'rum'. Did you mean 'run'"),
        ({}, {"run": "run", "take": "median"}, "take: 'median' is not an option"),
        ({"step": None}, {"run": "run", "take": "time-average"}, "--time"),
        ({"run": None}, {"take": "last"}, "--run"),
        ({"run": None, "step": [0, 0, 1, 1, 2, 2]}, {"time": "step"}, "column 'step'.*--run"),
        ({"step": [0, 1, "end"] * 2}, {"time": "step"}, "row 3, column 'step'"),
        ({}, {"run": "run", "replicate": "step", "seeds": "common"}, "row 2.*changes within a run"),
        ({}, {"replicate": "run", "seeds": "common"}, "appears twice.*--run"),
        ({}, {"missing": [[1]]}, "missing"),
    ],
)
def test_bad_input(changes, options, words):
    with pytest.raises(InputError, match=words):
        analyze({name: cells for name, cells in (STEPS | changes).items() if cells}, **options)


def test_a_code_is_seen_before_a_mean_hides_it():
    frame = log().assign(y=lambda f: f.y.where(f.index != 3, -999))
    assert "suspect-code" in codes(analyze(frame, run="batch", take="mean"))
    assert "suspect-code" not in codes(analyze(frame, run="batch", time="at"))


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ({"batch": "Run No."}, "share their 'Run No.'"),
        ({"at": "time (s)"}, "'time (s)' counts steps"),
        ({"at": "patient_id"}, "'patient_id' tells the parts"),
    ],
)
def test_dependent_rows_are_flagged(names, words):
    result = analyze(log().rename(columns=names))
    assert words in messages(result, "dependent-rows")


def test_time_as_a_factor_is_flagged():
    result = orchestrator.analyze(STEPS, ["step"], ["y"], run="run", time="step")
    assert "dependent-rows" in codes(result) and result.replicates == 6
