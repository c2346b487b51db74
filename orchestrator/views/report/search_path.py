"""The charts of a search: where it went, and what it gained on the way."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...record.public import Batch, Optimum, PointEntry
from ...record.record import Record
from ...space.space import Axis, Space
from ...values import Setting, Value
from . import charts
from .charts import GREEN, RED, Chart
from .plotly_json import Trace
from .responses import factor_axis

Along = Callable[[Batch], Value]


def both(record: Record, space: Space) -> Iterator[Chart]:
    if steps := [batch for batch in record.public["batches"] if "estimate" in batch]:
        if not space.categorical.all():
            yield _path(record, space, steps)
        yield _progress(record, steps)


def _hills(steps: list[Batch], x: Along, y: Along) -> list[Trace]:
    numbers, traces = sorted({step["hill"] for step in steps}), []
    for i, number in enumerate(numbers):
        hill = [step for step in steps if step["hill"] == number]
        name = f"hill {i + 1}" if len(numbers) > 1 else "favoured"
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
        "The estimate at the favoured setting rests on few replicates, so it is noisy. "
        "Only the confirmation counts."
    )
    return charts.chart(
        "Progress of the search", caption, traces, charts.axis("replicates used"), charts.axis(goal)
    )


def _path(record: Record, space: Space, steps: list[Batch]) -> Chart:
    """In the two numeric factors that moved most; with only one, the goal against it."""
    goal, best = record.private["goal"]["output"], record.public["optimum"]
    tried = space.values([point["factors"] for point in record.public["points"]])
    moved = np.ptp(space.values([step["centre"] for step in steps]), axis=0) / (
        np.ptp(tried, axis=0) + 1e-300
    )
    order = [j for j in np.argsort(-moved, kind="stable") if not space.axes[j].levels]
    across, *up = (space.axes[j] for j in sorted(order[:2]))

    def along(axis: Axis, setting: Setting) -> Value:
        return setting[axis.name]

    def height(point: PointEntry | Optimum) -> Value | None:
        if up:
            return along(up[0], point["factors"])
        return point["outputs"][goal]["mean"] if goal in point["outputs"] else None

    def dots(points: Sequence[PointEntry | Optimum], colour: str, symbol: str, size: int, name: str) -> Trace:
        xs = [along(across, point["factors"]) for point in points]
        return charts.dots(xs, map(height, points), colour, symbol, size=size, name=name)

    points, traces = charts.thinned(record.public["points"]), []
    if worked := [point for point in points if point["replicates"]]:
        traces.append(dots(worked, "#aaaaaa", "circle", 5, "simulated"))
    if failed := [point for point in points if not point["replicates"]]:
        traces.append(dots(failed, RED, "x", 5, "failed"))
    traces += _hills(
        steps,
        lambda step: along(across, step["centre"]),
        lambda step: along(up[0], step["centre"]) if up else step["estimate"],
    )
    traces.append(dots(record.public["points"][:1], "#222222", "square", 10, "start"))
    traces += [dots([best], GREEN, "star", 15, "chosen" if best["feasible"] else "nearest")] if best else []
    most = ", in the two factors that moved most" * (len(order) > 2)
    side = factor_axis(up[0]) if up else charts.axis(goal)
    caption = f"The settings that the search favoured, step by step{most}."
    return charts.chart("The search path", caption, traces, factor_axis(across), side)
