"""The report's plots as Plotly figures, for a notebook or a paper."""

from typing import TYPE_CHECKING

from ...record.record import Record, strict
from . import charts, contents, responses
from .reading import Reading

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def figures(record: Record) -> "dict[str, Figure]":
    """By their titles in the report. The first is the main one; a study with nothing to draw has none.

    The profiler's curves and contours are among them, through the middle of the ranges.
    """
    reading = Reading(record)
    found = list(filter(None, [contents.main_chart(reading)]))
    for part in contents.parts(reading, None):
        found += part.charts()
        for name in reading.outputs if part.name == "Profiler" else ():
            if name in reading.surfaces:
                found += responses.curves(reading, name)
                found += [contour[0]] if (contour := responses.contour(reading, name)) else []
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
