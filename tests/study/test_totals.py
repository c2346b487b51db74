"""A table of scenarios is run without its totals."""

import pytest

from tests.support import ONCE, run

WARDS = "ward,beds,rate\nNorth,4,0.5\nSouth,6,1.5\nEast,11,2.5\n"


def beds(write, text, declared=True):
    write("points.csv", text)
    factors = {"beds": {"low": 0, "high": 99, "integer": True}, "rate": (0.0, 99.0)} if declared else None
    result = run(lambda **setting: setting["beds"], factors, design={"points": "points.csv"}, simulator=ONCE)
    return [point["factors"]["beds"] for point in result.points]


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        WARDS + "Total,21,4.5\n",
        WARDS + "\nGRAND TOTAL:,21,1.5\n",
        WARDS + "Summe,21,\n",
        WARDS + "Total beds,21,4.5\nAverage,7,1.5\nMax,11,2.5\n",
        WARDS + "Total,21,4.5\nTotal,42,9\n",
        WARDS.replace("North", ",-,1/h\nNorth"),
        WARDS + "Mean,7,1.5\n",
        WARDS + ",21,4.5\n",
        WARDS.replace("East", "Subtotal,10,2\nEast") + "Total,21,4.5\n",
        WARDS.replace("North", "Total,21,4.5\nNorth"),
        "rate,beds\n0.5,4\n1.5,6\n2.5,11\nTotal,21\n",
    ],
)
def test_a_summary_is_not_run(write, text, declared):
    assert beds(write, text, declared) == [4, 6, 11]


@pytest.mark.parametrize(
    "text",
    [
        "demand,beds,rate\nLow,4,1\nAverage,6,2\nHigh,8,3\n",
        "demand,beds,rate\nLow,4,1\nHigh,8,3\nAverage,6,2\n",
        "closure,beds,rate\nnone,4,0\npartial,6,0.5\ntotal,8,0.5\n",
        "staff,beds,rate\nmin,4,1\nusual,6,1\nmax,8,1\n",
        "beds,rate\n4,1\n6,1\n10,2\n",
    ],
)
def test_a_scenario_with_such_a_name_is(write, text):
    assert len(beds(write, text)) == 3


def test_a_declared_level_is_neither_a_total_nor_a_unit(write):
    write("points.csv", "gap,note\nmin,\n1,\n2,\n3,\ntotal,\n")
    factors = {"gap": {"levels": ["min", 1, 2, 3, "total"]}}
    assert len(run(lambda gap: 1, factors, design={"points": "points.csv"}, simulator=ONCE).points) == 5
