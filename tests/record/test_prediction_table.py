import math
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import orchestrator
from orchestrator import InputError
from tests.support import listed, run

FACTORS = {
    "x": {"low": 1, "high": 4, "scale": "log"},
    "n": {"low": 1, "high": 6, "integer": True},
    "rule": {"levels": ["fifo", 2, [1, 2]]},
}
KINDS = {
    "quadratic": {"metamodel": {"kind": "quadratic"}, "design": {"constraints": ["x + n <= 9"]}},
    "box-cox": {"metamodel": {"kind": "linear"}, "outputs": {"y": {"transform": "box-cox"}}},
    "pooled": {"stop": {"precision_of": "predictions", "max_replicates": 40}},
    "kriging": {"metamodel": {"kind": "kriging"}, "design": {"kind": "latin-hypercube", "size": 14}},
}
quietly = pytest.mark.filterwarnings("ignore:predict_table")


def model(x, n, rule, rng):
    return {"y": 5 + x * n + (rule == 2) + rng.normal() / 3, "z": x + rng.random()}


def study(kind):
    tables = {"outputs": {"y": {}, "z": {}}, "sampling": {"pilot": 3}, "stop": {"min_replicates": 3}}
    return run(model, FACTORS, **tables | KINDS[kind])


def settings(count):
    rng = np.random.default_rng(1)
    levels = FACTORS["rule"]["levels"]
    rules = [levels[i] for i in rng.integers(3, size=count)]
    return {"x": rng.uniform(0.8, 4.2, count), "n": rng.integers(1, 7, count), "rule": rules}


@pytest.fixture(scope="module")
def result():
    return study("quadratic")


@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_predict_and_warns_of_the_same_rows(kind):
    result, table = study(kind), pd.DataFrame(settings(3000))
    with pytest.warns(UserWarning) as said:
        found = result.predict_table(table)
    rows = table.iloc[::150]
    each = [result.predict(row) for row in rows.to_dict("records")]
    for name in each[0]:
        expected = [[one[name].mean, one[name].low, one[name].high] for one in each]
        got = found.loc[rows.index, [name, f"{name}_low", f"{name}_high"]]
        np.testing.assert_allclose(got, np.array(expected, float), 1e-10)
    outside = (table.x < 1) | (table.x > 4) | ((table.x + table.n > 9) & (kind == "quadratic"))
    assert [one["y"].extrapolated for one in each] == outside[rows.index].tolist()
    assert f"{outside.sum():,} of 3,000 rows" in str(said[-1].message) and said[-1].filename == __file__
    assert any("metamodel of y is not" in str(one.message) for one in said) == (not each[0]["y"].valid)


@quietly
def test_every_form_of_table_gives_the_same_and_a_frame_keeps_its_index(result):
    columns = settings(5)
    frame = pd.DataFrame(columns | {"note": "any"}, index=pd.Index(list("aabcd"), name="case"))
    found = result.predict_table(frame.iloc[:, ::-1])
    assert list(found) == ["x", "n", "rule", "y", "y_low", "y_high", "z", "z_low", "z_high"]
    assert found.index.equals(frame.index) and found["n"].dtype == int
    spelled = frame.astype(str).assign(x=list(map(repr, columns["x"].tolist())))
    for table in (columns, frame.to_dict("records"), iter(frame.to_dict("records")), spelled, found):
        pd.testing.assert_frame_equal(result.predict_table(table).set_axis(frame.index), found)
    assert list(result.predict_table([])) == list(found)
    assert result.predict_table({"x": [1, 2], "n": 3, "rule": "fifo"})["n"].tolist() == [3, 3]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"X": [1], "n": [1], "rule": [2]}, "no column 'x'. Did you mean 'X'?"),
        ([{"x": 1, "n": 1, "rule": 2}, {"x": 1, "rule": 2}], "row 1 has no 'n'"),
        ({"x": [1, 2], "n": [1], "rule": 2}, "differ in length: x has 2 and n has 1"),
        ({"x": np.array([1, math.nan]), "n": 1, "rule": 2}, "row 1: x takes a positive number, not nan"),
        ({"x": [1, 2, 0], "n": 1, "rule": 2}, "row 2: x takes a positive number, not 0"),
        ({"x": 1, "n": [1, True], "rule": 2}, "row 1: n takes a number, not True"),
        ({"x": 1, "n": pd.array([1, None], "Int64"), "rule": 2}, "row 1: n takes a number"),
        ({"x": 1, "n": np.ones((2, 2)), "rule": 2}, "row 0: n takes a number"),
        ({"x": 1, "n": 1, "rule": ["fifo", "fif", "fif"]}, "row 1: 'fif' is not a level of rule. Did you"),
        ({"x": 1, "n": [1, 1e200], "rule": 2}, "row 1: the metamodel of y has no value"),
        (pd.DataFrame([[1, 1, 1, 2]], columns=["x", "x", "n", "rule"]), "two columns named 'x'"),
        ("settings.csv", "give a DataFrame"),
        (np.ones((2, 3)), "give a DataFrame"),
    ],
)
def test_a_bad_table_is_refused(result, table, words):
    with pytest.raises(InputError, match="predict_table") as said:
        result.predict_table(table)
    assert words in str(said.value)


def test_without_a_metamodel_only_what_was_simulated_is_known():
    result = run(lambda x, rng: x + rng.random(), design=listed("x", 1, 5))
    with warnings.catch_warnings(action="error"):
        found = result.predict_table({"x": [5, 1, 5]})
    assert found["y_low"].tolist() == [result.predict({"x": x})["y"].low for x in (5, 1, 5)]
    with pytest.raises(InputError, match="row 1: this result has no metamodel"):
        result.predict_table({"x": [5, 3]})


def test_no_output_takes_the_place_of_an_interval():
    result = orchestrator.analyze({"x": [1, 2, 3], "y": [1, 2, 4], "y_low": [0, 1, 1]}, ["x"], ["y", "y_low"])
    with pytest.raises(InputError, match="two columns would be named 'y_low'"):
        result.predict_table({"x": [2]})


@quietly
def test_its_memory_does_not_grow_with_the_terms(result):
    table = pd.DataFrame(settings(40_000)).assign(rule="fifo")
    tracemalloc.start()
    found = result.predict_table(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * found.memory_usage().sum()
