"""A number is read whole or not at all, and never from an earlier line than the one that was meant."""

import csv
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.adapters.outputs import BadRun
from tests.adapters.programs.test_command import default_outputs, read

DIGITS = r"y = +([\d.]+)"


def outcome(reading, *arguments, **keys):
    """The value; None if the run fails."""
    try:
        value = reading(*arguments, **keys)
    except BadRun:
        return None
    value = value["y"] if isinstance(value, dict) else value
    return value if isinstance(value, float | int) and math.isfinite(value) else None


@pytest.mark.parametrize(
    ("text", "regex", "value"),
    [
        ("y = 2.5e-07", DIGITS, 2.5e-7),
        ("y = 0.25-101", DIGITS, 0.25e-101),
        ("y = 2.5E+03", r"y = ([\d.E]+)", 2500),
        ("y = 12.75", r"y = (\d+)", 12.75),
        ("y = 1.23456e3", r"y = (\d\.\d\d)", 1234.56),
        ("y = 1.5 x 10^3", DIGITS, 1500),
        ("y = -4.5", r"y\D+([\d.]+)", -4.5),
        ("y = -4.5", r"y = -?([\d.]+)", -4.5),
        ("y: −4.5", r"y.*?(-?[\d.]+)", -4.5),
        ("took 1.5e-03 s", r"([\d.]+) s", 0.0015),
        ("took 12.25 s", r"(\d+) s", 12.25),
        ("y = 1D3", DIGITS, 1000),
        ("y = -$3.50", r"\$([\d.]+)", -3.5),
        ("y = .5", r"y\D+(\d+)", 0.5),
        ("y = 3.5e2", r"(?<=y = )[\d.]+", 350),
        ("y = 1.#INF", DIGITS, None),
        ("y = -1.#IND00", r"y = ([-\d.]+)", None),
    ],
)
def test_a_match_within_a_number_gives_all_of_it(text, regex, value):
    assert outcome(read, text, regex=regex) == value


@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("y = 1,234.5", DIGITS),
        ("y = 3,75", DIGITS),
        ("y = 1.234,5", DIGITS),
        ("y = 1 234.5", DIGITS),
        ("y = 1\u202f234", DIGITS),
        ("y = 1'234", DIGITS),
        ("y = 1_000", DIGITS),
        ("y = 12,34,567", DIGITS),
        ("0.15-103 m", r"(-?[\d.]+) m"),
        ("cost 12,345 EUR", r"(\d+) EUR"),
        ("y = 1,234", r"y = (\S+)"),
        ("y = 1234", r"y.*(\d+)"),
        ("y = 1234", r"y = (\d{1,3})"),
        ("  12.0000-140.0000", r"([\d.]+)$"),
    ],
)
def test_a_match_that_may_be_part_of_a_number_ends_the_study(text, regex):
    with pytest.raises(BadRun) as caught:
        read(text, regex=regex)
    assert caught.value.kind == "protocol"


@pytest.mark.parametrize(
    ("text", "regex", "value"),
    [
        ("Served 120.", r"Served (\d+)", 120),
        ("y = 3, z = 4", DIGITS, 3),
        ("y = 1.5,2.5", DIGITS, 1.5),
        ("y = 5 10 15", DIGITS, 5),
        ("result,12,345", r"result,(\d+)", 12),
        ("12,345", r"^(\d+),", 12),
        ("12,345", r"^[^,]*,([^,]*)", 345),
        ("step 10 250", r"step (\d+)", 10),
        ("y: 10 250", r"y: \d+ (\d+)", 250),
        ("CI 1.5-2.5", r"CI [\d.]+-([\d.]+)", 2.5),
        ("CI 1.5-2.5", r"CI ([\d.]+)", 1.5),
        ("range 0.5-100", r"range ([\d.]+)-", 0.5),
        ("best is node-3", r"(\d+)$", 3),
        ("y ------4.5", r"y\D+([\d.]+)", 4.5),
        ("y......45", r"y\.+(\d+)", 45),
        ("up 3d12h", r"up (\d+)", 3),
        ("y = 97.5%", DIGITS, 97.5),
        ("y = 12eggs", DIGITS, 12),
        ("  1012.3456", r"^.{4}(.{7})", 12.3456),
        ("  12.0000-140.0000", r"^ *([\d.]+)", 12),
        ("y = 0.03** (0.01)", DIGITS, 0.03),
        ("y = 1\ny = NaN\ny = 2", DIGITS, 2),
        ("y = 2\nz = NaN\n*******\n", DIGITS, 2),
        ("y = 2\ny = converged", DIGITS, 2),
        ("Total 2\n*** Total ***", r"Total\s+([\d.]+)", 2),
        ("Node 3: 2\nNode 4: NaN\nNode 5: 7", r"Node 3: ([\d.]+)", 2),
        ("Total 2 beds\nTotal 5 nurses", r"Total (\d+) beds", 2),
        ("2.5\n100 steps done\n----\n**********\n\n", r"^(\d+\.\d+)", 2.5),
        ("error (inf norm) 0.5", r"error.*?([\d.]+)", 0.5),
        ("y =\n 1\ny =\n 2\n", r"y =\s*([\d.]+)", 2),
        ("FINAL\ny = 2\nRESTART\ny = ***", r"(?s)FINAL.*?y = ([\d.]+)", 2),
    ],
)
def test_what_only_looks_cut_or_missed_is_read_as_written(text, regex, value):
    assert read(text, regex=regex) == value


LAST_LINES = ["*****", "NaN", "-nan(ind)", "Infinity", "+Inf", "", "1.#INF", "1.#QNAN", "####", "n/a", "null"]


@pytest.mark.parametrize("last", LAST_LINES)
@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("y = {}\nstep 7", {"regex": DIGITS}),
        ("y = {}\nstep 7", {"regex": r"y\D+([\d.]+)"}),
        ("y = {}\n 7", {"regex": r"y =\s*([\d.]+)"}),
        ("y = {}", {"regex": r"y = (\S+)"}),
        ("y = {}", {"regex": r"(?<=y = )[\d.]+"}),
        ("y = {}", {"regex": DIGITS, "take": "max"}),
        ("at 3 s  Y: {}", {"regex": r"(?i)at \d+ s +y: ([\d.]+)"}),
        ("  7   {}", {"regex": r"^ +\d+ +([\d.]+)$"}),
        ("y = {}", None),
        ('{{"t": 1, "y": {}}}', None),
        ('{{"y": {}, "start": {{"y": 1}}}}', None),
        ('{{"a": {{"y": {}}}}}', {"json_path": "a.y"}),
        ("1,{}", {"csv": "y", "take": "last"}),
    ],
)
def test_an_unreadable_last_value_is_never_an_earlier_one(line, keys, last):
    def found(*values):
        text = "t,y\n" + "".join(f"{line.format(value)}\n" for value in values)
        return outcome(read, text, **keys) if keys else outcome(default_outputs, text, ("y",))

    assert (found(1.5, 2.5, 3.5), found(1.5, 2.5, last)) == (3.5, None)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("y =  999.5\ny =*******", {"regex": DIGITS}),
        ("y =  999.5\ny =1000.50", {"regex": DIGITS}),
        ("y = 1 kg\ny =  kg", {"regex": DIGITS + " kg"}),
        ("y = 1ms\ny = infms", {"regex": DIGITS + "ms"}),
        ("y = 1\ry = \r", {"regex": DIGITS}),
        ("1,2.5,3\n2,,3", {"regex": r"^\d+,([\d.]+),"}),
        ("y = 0.5\ny = -0.5", {"regex": DIGITS}),
        ("y = 0.5\ny = 0", {"regex": r"y = (\d+\.\d+)"}),
        ("y = 1\ny = 2\ny = diverged", {"regex": DIGITS}),
        ("y = ***\ny = 2", {"regex": DIGITS, "take": "first"}),
        ("y = 1\ny = ***\ny = 2", {"regex": DIGITS, "take": "mean"}),
        ("step 99 y = 1\nstep ** y = 2", {"regex": r"step \d+ y = (\S+)"}),
        ("1.5 seconds\n**** seconds", {"regex": r"([\d.]+) seconds"}),
        (" 99.500\n*******", {"regex": r"^ *([\d.]+)$"}),
        ("  9  1.50  2.50\n 10************", {"regex": r"^ *\d+ +[\d.]+ +([\d.]+)"}),
        ("mass of ice 1.5\nmass of air NaN", {"regex": r"mass of \w+ ([\d.]+)"}),
        ('y,note\n1,"open\n2,b\n', {"csv": "y", "take": "last"}),
    ],
)
def test_other_lines_that_a_reader_would_pass_over(text, keys):
    assert outcome(read, text, **keys) is None


def test_a_series_keeps_the_place_of_a_value_that_is_not_finite():
    series = read("t=1 y = 5\nt=2 y = NaN\nt=3 y = 7", regex=DIGITS, take="all", time=r"t=(\d+)")
    assert series["time"] == [1, 2, 3] and series["value"][::2] == [5, 7]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("y = 1\ny = NaN (diverged)", None),
        ("y = 1\ny = 2 345", None),
        ("y = 1\ny = 1, as above", 1),
        ('{"y": 1}\n{"y": 2', None),
        ('{"y": nan}\n{"y": 2}\n{"note": oops}', 2),
        ('{"y": nan}\nresult: {"y": 2}', 2),
        ("y = −1,234.5", -1234.5),
    ],
)
def test_the_default_outputs_last_line(text, value):
    assert outcome(default_outputs, text, ("y",)) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("t y\n1.5-140.25", -140.25),
        ("t;y\n1;1.234,5", 1234.5),
        (f'grid,y\n"{"1, " * 50_000}",7', 7),
    ],
    ids=["touching", "grouped", "long"],
)
def test_a_programs_table(text, value):
    limit = csv.field_size_limit()
    assert read(text, csv="y") == value and csv.field_size_limit() == limit


@settings(max_examples=300)
@given(
    st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=3),
    st.sampled_from(["9.3f", ".4E", ".3g", ",.2f", "+.1f"]),
    st.sampled_from([{}, {"E": "D"}, {"-": "−"}, {".": ",", ",": "."}, {",": "'"}]),
    st.sampled_from([r"\d+", r"[\d.]+", r"-?\d+\.\d+", r"[-+0-9.Ee]+", r"\d+\.?\d*", r"\S+"]),
    st.sampled_from(["y = *", r"y\D*?", r"y\D+", "y.*?"]),
)
def test_whatever_the_regex_the_last_value_is_right_or_the_run_fails(values, spec, spelling, group, label):
    lines = [f"y = {format(value, spec).translate(str.maketrans(spelling))}\n" for value in values]
    if group != r"\S+" or label == "y = *":
        found = outcome(read, "".join(lines), regex=f"{label}({group})")
        assert found in (None, float(format(values[-1], spec.strip(","))))


def test_a_loose_regex_does_not_run_on_to_the_next_number_of_the_line():
    text = "Rate ..... 4.25 +/- 0.10\nRate ..... ***** +/- 0.20"
    with pytest.raises(BadRun):
        read(text, regex=r"Rate.*?(\d+\.\d+)")
