"""One grammar reads the numbers of programs and of tables."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import numerals
from orchestrator.adapters.programs.readers import parse_number
from orchestrator.tables.cells import readings_of

SPELLINGS = {
    "1.5D+03": 1500,
    "-.25d-1": -0.025,
    "4.0Q0": 4,
    "0.125-101": 0.125e-101,
    "3.0+100": 3e100,
    "−7.5": -7.5,
    "–2e−3": -0.002,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "0,25": 0.25,
    "1'234'567": 1234567,
    "12\u202f345": 12345,
    "1.5×10^-3": 0.0015,
    "12.5%": 0.125,
}


@pytest.mark.parametrize("text", SPELLINGS)
def test_programs_and_tables_agree(text):
    assert {parse_number(text)} == set(readings_of(text).values()) == {SPELLINGS[text]}


@pytest.mark.parametrize(
    "text", ["NaN", "-Infinity", "1.#INF", "-1.#IND00", "1.#QNAN0e+000", "-nan(ind)", "∞"]
)
def test_what_is_not_finite(text):
    assert not math.isfinite(parse_number(text)) and math.isnan(readings_of(text)["."])


@pytest.mark.parametrize(
    "text", ["10-200", "1.5-20", "1.5-2000", "1.2.3", "1,2,3", "*****", "1e", "9" * 500 + "x"]
)
def test_what_is_no_number(text):
    assert parse_number(text) is None and not readings_of(text)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"), st.sampled_from("-−"))
def test_any_float_reads_back(value, letter, minus):
    assert numerals.readings(f"{value:.17e}".replace("e", letter).replace("-", minus))["."] == value


@given(st.lists(st.floats(-1e9, -1e-9), min_size=1, max_size=5), st.sampled_from([".3f", ".4E"]))
def test_negative_fields_that_touch_come_apart(values, spec):
    fields = [format(value, spec) for value in values]
    assert numerals.parted("".join(fields)) == fields
