"""Columns that touch, Fortran's exponents, long cells, and rows of units."""

import csv
import json

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import orchestrator
from orchestrator import InputError
from orchestrator.tables.cells import numbers
from orchestrator.tables.reading import read_table
from tests.support import codes, means


def column(write, text, name="y", others=("k",)):
    values = numbers(read_table(write("t.txt", text.encode()), [*others, name]), name).tolist()
    return [value if value == value else None for value in values]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("  k     h     y\n  1  1.50 20.25\n  1  2.50100.25\n  2  3.50 30.25", [20.25, 100.25, 30.25]),
        ("  k     y     h\n  1 20.25  1.50\n  1100.25  2.50\n  2 30.25  3.50", [20.25, 100.25, 30.25]),
        ("k h y\n 1-1.0E+00-2.5E-01\n 2-1.0E+00-3.5D-01", [-0.25, -0.35]),
        ("  k     h    y\n  1  1.50  -20\n  1  2.50-1000\n  2  3.50  -30", [-20, -1000, -30]),
        ("  k     h   y\n  1  1.50 -20\n  1  2.50-100\n  2  3.50 -30", [-20, -100, -30]),
        ("  k     h     y\n  1  1.50  2.25\n  1        3.25\n  2  3.50  4.25", [2.25, 3.25, 4.25]),
        ("  k     y     h\n  1  1.50  2.25\n  1        3.25\n  2  3.50  4.25", [1.5, None, 3.5]),
        ("  k     h     y\n  1  1.50  2.25\n  1******  3.25\n  2  3.50  4.25", [2.25, 3.25, 4.25]),
        ("k   y     h\n1   1.5   2\n1         3.25\n20  13.5  44", [1.5, None, 13.5]),
        ("  k     h     y\n  1  1.50  2.25\n  1  2.50-1000.25\n  2  3.50  4.25", [2.25, -1000.25, 4.25]),
        ("k y h\n1 1.5 2\n1  3\n2 3.5 4", [1.5, None, 3.5]),
        ("k y h\n1 1.5 2\n# 1 9 9\n2 3.5 4\nElapsed 12", [1.5, 3.5, None]),
        ("# k y h\n1 1.5 2\n2 3.5 4", [1.5, 3.5]),
        ("k h (m) y (kg) n\n1 7 1.5 2\n2 8 3.5 4", [1.5, 3.5]),
        ("k  mean wait    y\n1        7.0  1.5\n2        8.0  3.5", [1.5, 3.5]),
        ("Runs of y by k\n\nk y\n--- ---\n1 0.15-100\n2 2.5D0", [0.15e-100, 2.5]),
        ('k y note\n1 1.5 "so so"\n2 3.5', [1.5, 3.5]),
        ("k    y  city\n1  1.5  Rome\n2  2.5  New York\n3  3.5  Oslo", [1.5, 2.5, 3.5]),
        ("  k      y\n       (m)\n  1    1.5\n  2    3.5", [1.5, 3.5]),
    ],
)
def test_each_cell_stays_in_its_column(write, text, values):
    assert column(write, text) == values


@pytest.mark.parametrize(
    "text",
    [
        "k h y\n1 1.5 2.25\n1 3.25\n12 13.5 4.5",
        "  k     h     y\n  1  1.50  2.25\n  1  2.501000.25\n  2  3.50  4.25",
        "  k     h     y\n  1  1.50  2.25\n  1  2.50******\n  2  3.50  4.25",
    ],
)
def test_a_row_that_cannot_be_told_is_named(write, text):
    with pytest.raises(InputError, match="row 3"):
        column(write, text)


CELL = st.one_of(st.none(), st.floats(-999, 9999), st.floats(-9999, 99999))


@settings(max_examples=60)
@example(rows=[(None, 10000.0, None), (0.0, 0.0, 0.0)], side="<")
@given(st.lists(st.tuples(CELL, CELL, CELL), min_size=1, max_size=6), st.sampled_from("><"))
def test_fixed_width_is_read_rightly_or_refused(tmp_path_factory, rows, side):
    cells = [["" if value is None else f"{value:.2f}" for value in (i, *row)] for i, row in enumerate(rows)]
    text = "".join("".join(f"{cell:{side}7}" for cell in row) + "\n" for row in [list("kabc"), *cells])
    (path := tmp_path_factory.getbasetemp() / "fixed.txt").write_text(text)
    try:
        table = read_table(path, ["k", "a", "b", "c"])
        found = [numbers(table, name).tolist() for name in "kabc"]
    except InputError:
        return
    assert [["" if v != v else f"{v:.2f}" for v in row] for row in zip(*found, strict=True)] == cells


def test_fortrans_exponents_in_factors_and_beside_units():
    table = {"x": ["1.0-100", "1.0-100", "1.0D-03", "1.0D-03"], "y": ["1.0D+00 s", "3.0D+00 s", "5 s", "7 s"]}
    result = orchestrator.analyze(table, ["x"], ["y"], metamodel="none")
    assert [point["factors"]["x"] for point in result.points] == [1e-100, 1e-3] and means(result) == [2, 6]


def test_a_range_is_still_a_level():
    result = orchestrator.analyze({"x": ["0.5-100", "100-200"], "y": [1, 2]}, ["x"], ["y"], metamodel="none")
    assert [point["factors"]["x"] for point in result.points] == ["0.5-100", "100-200"]


@pytest.mark.parametrize(
    "cell",
    [
        "x" * 140_000,
        json.dumps(list(range(40_000))),
        json.dumps([0.5] * 20_000, indent=2),
        "a, b, c, d\n" * 20_000,
    ],
    ids=["word", "list", "lines of a list", "log"],
)
def test_a_long_cell(write, cell):
    limit = csv.field_size_limit()
    path = write("t.csv", f'k,state,y\n1,"{cell}",2\n1,"{cell}",4\n'.encode())
    assert means(orchestrator.analyze(path, ["k"], ["y"])) == [3] and csv.field_size_limit() == limit


@pytest.mark.parametrize("rest", ["2,b\n" * 3, "2,b\n" * 50_000], ids=["short", "long"])
def test_a_quotation_mark_that_is_never_closed(write, rest):
    with pytest.raises(InputError, match="row 3.*quotation mark"):
        read_table(write("t.csv", f'y,note\n1,a\n1,"a\n{rest}'), ["y"])


RUNS = "1,fifo,2\n1,fifo,4\n"


@pytest.mark.parametrize(
    "units",
    [
        "m,,s",
        "[m],[-],[kg/s]",
        "-,-,%",
        "-,,-",
        ",,patients",
        "beds,,patients",
        "(1/h),text,(min)",
        "#,,°C",
        "m,,s\nSmp,,Avg",
    ],
)
def test_a_row_of_units(write, units):
    text = f"k,rule,y\n{units}\n{RUNS}"
    for source in (write("t.csv", text + text), pd.read_csv(write("u.csv", text + RUNS))):
        result = orchestrator.analyze(source, ["k", "rule"], ["y"])
        assert (result.replicates, means(result)) == (4, [3]) and "rows-left-out" not in codes(result)


@pytest.mark.parametrize("first", ["1,fifo,timeout", "2,lifo,s", "error,error,error", ",fifo,crashed"])
def test_a_failed_first_run_is_no_row_of_units(write, first):
    with pytest.raises(InputError, match="row 2"):
        orchestrator.analyze(write("t.csv", f"k,rule,y\n{first}\n{RUNS}"), ["k", "rule"], ["y"])
