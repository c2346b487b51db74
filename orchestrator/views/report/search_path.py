"""The charts of a search: where it went, and what it gained on the way."""

from collections.abc import Callable, Iterator

import numpy as np

from ...record.public import Batch, Optimum, PointEntry
from ...record.record import Record
from ...study.space import Space
from ...values import Value
from . import charts
from .answers import factor_axis
from .charts import GREEN, RED, Chart
from .plotly_json import Trace

Along = Callable[[Batch], Value]


def both(record: Record, space: Space) -> Iterator[Chart]:
    if steps := [batch for batch in record.public["batches"] if "estimate" in batch]:
        yield _path(record, space, steps)
        yield _progress(record, steps)


def _hills(steps: list[Batch], x: Along, y: Along) -> list[Trace]:
    numbers, traces = sorted({step["hill"] for step in steps}), []
    for i, number in enumerate(numbers):
        hill = [step for step in steps if step["hill"] == number]
        name = f"hill {i + 1}" if len(numbers) > 1 else "centre"
        trace = charts.line(
            map(x, hill), map(y, hill), charts.COLOURS[i % 6], charts.DASHES[i % 6], name=name
        )
        traces.append(trace | {"mode": "lines+markers"})
    return traces


def _progress(record: Record, steps: list[Batch]) -> Chart:
    goal, best = record.private["goal"]["output"], record.public["optimum"]
    traces = _hills(steps, lambda step: step["replicates"], lambda step: step["estimate"])
    if best and (found := best["outputs"].get(goal)):
        at, errors = ([record.public["replicates"]], [found["mean"]]), charts.bars([found], GREEN)
        traces.append(charts.dots(*at, GREEN, "star", size=13, name="confirmed", error_y=errors))
    caption = (
        "The mean at the centre, from a few replicates each time, so it is noisy. "
        "Only the confirmation counts."
    )
    return charts.chart(
        "Progress of the search", caption, traces, charts.axis("replicates used"), charts.axis(goal)
    )


def _path(record: Record, space: Space, steps: list[Batch]) -> Chart:
    """In the two factors that moved most; with one factor, the goal against it."""
    goal, best = record.private["goal"]["output"], record.public["optimum"]
    widths = list(steps[0].get("half_widths", dict.fromkeys(space.names, 1)).values())
    moved = np.ptp(space.values([step["centre"] for step in steps]), axis=0) / widths
    across, *up = (space.axes[j] for j in sorted(np.argsort(-moved, kind="stable")[:2]))

    def height(point: PointEntry | Optimum) -> Value | None:
        if up:
            return point["factors"][up[0].name]
        return point["outputs"][goal]["mean"] if goal in point["outputs"] else None

    def x(step: Batch) -> Value:
        return step["centre"][across.name]

    def y(step: Batch) -> Value:
        return step["centre"][up[0].name] if up else step["estimate"]

    traces = []
    for worked, name, colour, symbol in (
        (True, "simulated", "#aaaaaa", "circle"),
        (False, "failed", RED, "x"),
    ):
        if own := [p for p in charts.thinned(record.public["points"]) if bool(p["replicates"]) == worked]:
            xs = [point["factors"][across.name] for point in own]
            traces.append(charts.dots(xs, map(height, own), colour, symbol, size=5, name=name))
    traces += _hills(steps, x, y)
    traces.append(charts.dots([x(steps[0])], [y(steps[0])], "#222222", "square", size=10, name="start"))
    if best:
        at = [best["factors"][across.name]], [height(best)]
        traces.append(charts.dots(*at, GREEN, "star", size=15, name="recommended"))
    most = ", in the two factors that moved most" * (len(space.axes) > 2)
    side = factor_axis(up[0]) if up else charts.axis(goal)
    caption = f"The centres of the local designs{most}."
    return charts.chart("The search path", caption, traces, factor_axis(across), side)
