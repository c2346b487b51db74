import base64
import html
import re
from xml.etree import ElementTree

import pytest

from benchmarks.report_studies import SCRIPT
from orchestrator.views import picture
from orchestrator.views.pieces import charts
from tests.views.report.support import result_of


def parts(svg, tag):
    return list(ElementTree.fromstring(svg).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


def places(svg, side):
    return {each.text: float(each.get(side)) for each in parts(svg, "text")}


def corners(svg, colour, key="stroke"):
    """Of the last path in this colour, across and up."""
    path = [each for each in parts(svg, "path") if each.get(key) == colour][-1]
    numbers = list(map(float, re.findall(r"[\d.-]+", path.get("d"))))
    return numbers[::2], numbers[1::2]


def test_marks_and_intervals_stand_where_their_axes_say():
    found = [{"mean": 6, "low": 2, "high": 8}, {"mean": 4, "low": None, "high": None}]
    traces = [charts.dots([100, 1e4, 0], [6, 4, 4], error_y=charts.bars([*found, found[1]], charts.RED))]
    svg = picture.svg(charts.chart("", "", traces, charts.axis("x", log=True), charts.axis("y")))
    x, y = places(svg, "x"), {text: place - 4 for text, place in places(svg, "y").items()}
    marks = [float(each.get(key)) for each in parts(svg, "circle") for key in ("cx", "cy")]
    assert marks == pytest.approx([x["100"], y["6"], x["10,000"], y["4"]], abs=0.6)
    assert x["1,000"] == pytest.approx((x["100"] + x["10,000"]) / 2, abs=1) and y["8"] < y["2"]
    up = corners(svg, charts.RED)[1]
    assert [min(up), max(up)] == pytest.approx([y["8"], y["2"]], abs=0.6)


def test_a_bar_runs_from_zero_in_its_own_row():
    traces = [charts.bar([-4], [1], charts.ORANGE, "falls"), charts.bar([2], [0], charts.BLUE, "rises")]
    svg = picture.svg(charts.rows("", "", ["first", "$a$ <b>"], traces, charts.axis("x", zero=True)))
    x, y, (across, up) = places(svg, "x"), places(svg, "y"), corners(svg, charts.ORANGE, "fill")
    assert [min(across), max(across)] == pytest.approx([x["-4"], x["0"]], abs=0.6)
    assert y["first"] < min(up) < y["$a$ <b>"] < max(up)


@pytest.mark.parametrize("values", [[], [None], [0, 0], [1e59, -1e59], [1e-200, 2e-200], [1e9, 1e9 + 1e-6]])
@pytest.mark.parametrize("log", [False, True])
def test_any_values_can_be_drawn(values, log):
    axis = charts.axis("x", log=log)
    svg = picture.svg(charts.chart("", "", [charts.line(values, values)], axis, axis))
    assert 4 <= len(parts(svg, "text")) < 30 and not re.search("nan|inf", svg)


def test_a_result_shows_its_answer_and_its_plot_with_users_text_as_text():
    page = result_of("scenarios")._repr_html_()
    svg = base64.b64decode(re.search('base64,(.*?)"', page)[1])
    assert page.index("Mean delay is lowest") < page.index("Converged") < page.index("<img")
    assert f"rule={SCRIPT}" in places(svg, "x") and html.escape(SCRIPT) in page
    assert "<script" not in page and "http" not in page and len(page) < 20_000


def test_a_doubtful_result_opens_with_its_verdict():
    page = result_of("failed")._repr_html_()
    assert page.index("Failed.") < page.index("no answer") < page.index("Traceback") < page.index("<details")


def test_settings_that_the_plot_numbers_are_named_below_it():
    assert re.search(r"#\d+: params\.emergency", result_of("wordy")._repr_html_())
