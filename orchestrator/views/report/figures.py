"""The report's plots as Plotly figures, for a notebook or a paper."""

from typing import TYPE_CHECKING

from ...record.record import Record, strict
from ..pieces import charts, responses
from ..presenters.choice import presenter_of
from . import contents

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def figures(record: Record) -> "dict[str, Figure]":
    """By their titles in the report. The first is the main one; a study with nothing to draw has none.

    The profiler's curves and contours are among them, through the middle of the ranges.
    """
    presenter = presenter_of(record)
    found = list(filter(None, [presenter.main_chart()]))
    for part in contents.parts(presenter, None):
        found += part.charts()
        for name in presenter.facts.modelled if part.has_profiler else ():
            found += responses.curves(presenter.effects[name])
            if contour := responses.contour(presenter.effects[name]):
                found.append(contour[0])
    return {title: _figure(each) for title, each in {each.title: each for each in found}.items()}


def _figure(chart: charts.Chart) -> "Figure":
    from plotly.graph_objects import Figure

    figure = Figure(strict({"data": chart.traces, "layout": {**chart.layout, "template": "none"}}))
    figure.update_layout(
        title={"text": charts.text(chart.title), "x": 0, "y": 1, "yanchor": "top", "pad": {"t": 10, "l": 10}},
        margin={"t": 70},
        height=chart.layout["height"] + 60,
        dragmode="zoom",
    )
    return figure
