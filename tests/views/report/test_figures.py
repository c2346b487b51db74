"""The plots as Plotly takes them. This needs no browser, and CI runs it on the oldest Plotly too."""

import itertools

import numpy as np
import pytest
from plotly import graph_objects as go

from benchmarks.report_studies import KINDS, listed, study
from orchestrator.views.pieces import plotly_json
from tests.views.report.support import result_of

pytestmark = pytest.mark.xdist_group("browser")  # to share the studies


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_figure_is_valid_and_reaches_any_zero_that_it_marks(kind):
    for figure in result_of(kind).figures().values():
        for axis in (figure.layout.xaxis, figure.layout.yaxis):
            assert not axis.zeroline or axis.rangemode == "tozero"


@pytest.mark.parametrize(
    "ours, theirs",
    [
        (plotly_json.PlotLayout, [go.Layout]),
        (plotly_json.PlotAxis, [go.layout.XAxis]),
        (plotly_json.Trace, [go.Scatter, go.Bar, go.Contour]),
        (plotly_json.Marker, [go.scatter.Marker, go.bar.Marker]),
        (plotly_json.Stroke, [go.scatter.Line]),
        (plotly_json.ErrorBars, [go.scatter.ErrorX]),
    ],
)
def test_plotly_knows_every_key_that_a_chart_may_use(ours, theirs):
    assert [key for key in ours.__annotations__ if not any(key in kind() for kind in theirs)] == []


def test_the_curves_that_the_answer_names_are_drawn():
    def wave(rng, k):
        return {"sick": {6: 1, 8: 90}.get(k, 20 + k) * np.hanning(15) + rng.normal(0, 0.1, 15)}

    figures = study(wave, None, {"sick": {"curve": True}}, design=listed("k", *range(10))).figures()
    drawn, changes = (
        {trace.name: trace.line.color for trace in figures[title].data if trace.name}
        for title in ("sick over time", "Differences in sick over time")
    )
    assert {"k=0", "k=6", "k=8"} < drawn.keys() and changes | {"k=0": drawn["k=0"]} == drawn


@pytest.mark.parametrize("start, take", [(None, "mean"), (0, "mean"), (5000, "time-average")])
def test_a_short_transient_shows_in_a_long_run(start, take):
    def filling(rng, size=20_000):
        level = 10 - 10 * np.exp(-np.arange(size) / 10) + rng.normal(0, 0.1, size)
        return {
            "level": level if start is None else list(zip(start + np.arange(size) / 2, level, strict=True))
        }

    result = study(filling, None, {"level": {"take": take}}, steady_state={"length": "size"})
    figure = result.figures()["Warm-up of level"]
    x, y = np.log(figure.data[0].x), np.array(figure.data[0].y)
    assert figure.layout.xaxis.type == "log" and y[0] < 0.5 and abs(y[-1] - 10) < 0.1
    assert all(a <= b for a, b in itertools.pairwise(x)) and np.ptp(x[y < 9]) > np.ptp(x) / 4
    assert figure.data[1].x[0] == pytest.approx(result.points[0]["steady_state"]["warmup"] - (start or 0))
