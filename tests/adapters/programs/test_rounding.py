"""A level reaches the program as it is labelled, or `level-rounded` says that it does not."""

import pytest

from benchmarks import alarms
from orchestrator.wrapping.check import check
from tests.support import ONCE, codes, listed, run

UNIT = {"factors": {"x": {"low": 0.0, "high": 1.0}}}
SEARCH = {"optimize": {"minimize": "y"}}
ECHO = ["{python}", "-S", "-c", "import sys; print('y =', sys.argv[1])"]


def levels(*values):
    return {"design": listed("x", *values)}


@pytest.mark.parametrize(
    ("text", "tables", "is_rounded"),
    [
        ("{x:.2f}", levels(0.125, 0.5, 0.875), True),
        ("{x:.2f}", levels(0.25, 0.5, 0.75), False),
        ("--x={x:+010.1f}", levels(0.25, 0.5), True),
        ("{x:.0f}", levels(1.5, 2, 3), True),
        ("{x:.3g}", levels(1001, 1002, 1003), True),
        ("{x:g}", levels(1_000_001, 1_000_002), True),
        ("{x:f}", levels(1e-8, 1e-4, 1), True),
        ("{x:.0%}", levels(0.125, 0.25), True),
        ("{x:.1%}", levels(0.125, 0.25), False),
        ("{x:.3e}", levels(1 / 3, 2 / 3), False),
        ("{x:,d} {x:x} {x:n}", levels(1000, 2_000_000), False),
        ("{x:.3}", levels("fifo", "fifty"), True),
        ("{x:>9}", levels("fifo", "lifo"), False),
        ("{x} out_{x:.0f}.csv", levels(0.25, 0.5), False),
        ("{x} {x:.0f}", levels(0.25, 0.5), True),
        ("in_{x:.0f}.csv", levels(0.25, 0.5), True),
        ("{x:.1f}", {"factors": {"x": {"levels": [0.25, 0.5]}}}, True),
        ("{x:.1f}", UNIT | SEARCH, True),
        ("{x:.3f}", UNIT | SEARCH, False),
        ("{x:.3f}", {"factors": {"x": {"low": 1e-4, "high": 1.0, "scale": "log"}}} | SEARCH, True),
        ("{x:.3g}", {"factors": {"x": {"low": 1e-4, "high": 1.0, "scale": "log"}}} | SEARCH, False),
        ("{x:.1f}", {"simulator": {"fixed": {"x": 0.04}}}, True),
        ("{x:.4f}", {"simulator": {"fixed": {"x": 2 / 3}}}, False),
    ],
)
def test_formats(text, tables, is_rounded):
    assert alarms.rounds(text, tables) == is_rounded


def test_a_level_that_is_chosen_later_is_told_of_in_the_verdict():
    result = run(
        None,
        {"x": (0.0, 4.0)},
        simulator={"command": [*ECHO, "{x:.0f}"]} | ONCE,
        metamodel={"kind": "kriging"},
        stop={"max_replicates": 12},
    )
    assert "level-rounded" in codes(result) and "{x:.0f}" in result.reason


def test_check_sees_a_template(write):
    write("in.tpl", "rate = {x:8.2f}")
    fails = ["{python}", "-c", "exit(1)"]  # so that the check is over at once
    simulator = {"command": fails, "templates": {"in": "in.tpl"}, "fixed": {"x": 0.004}} | ONCE
    assert "level-rounded" in codes(check({"simulator": simulator, "outputs": {"y": {}}}))
