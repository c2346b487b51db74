"""Where limits hold: each output along the only factor, or maps through pairs of factors."""

import itertools
from collections.abc import Iterator

import numpy as np

from ... import wording
from ...record.calls import Calls
from ...record.public import BoundaryEntry, SafeRange
from ...space.space import Axis
from . import charts
from .charts import BLUE, GREY, MOST_DOTS, RED, Chart
from .facts import MOST_NAMED, Facts
from .plotly_json import Trace

_CELLS = 80  # along each side of a map
_MAPPED = 3  # factors, each pair of which gets a map
_FILLS = {"yes": ("holds", "#9fd3ee"), "undecided": ("undecided", "#f4e9b8"), "no": ("fails", "#e9a27a")}


def charts_of(facts: Facts, found: BoundaryEntry) -> Iterator[Chart]:
    axes, box = facts.space.axes, found.get("safe_ranges") or {}
    if len(axes) == 1:
        yield from (_along(facts, name) for name in facts.modelled)
        return
    order = sorted(range(len(axes)), key=lambda j: _share_kept(axes[j], box.get(axes[j].name)))
    for i, j in itertools.combinations(order[:_MAPPED], 2):
        across, up = sorted((i, j), key=lambda each: (bool(axes[each].levels), each))
        yield _map(facts, across, up, box)


def _ends(axis: Axis, safe: SafeRange) -> list[float]:
    if axis.levels:
        return [axis.levels.index(axis.accept(level, "")) for level in safe["levels"]]
    return [safe["low"], safe["high"]]


def _share_kept(axis: Axis, safe: SafeRange | None) -> float:
    if not safe:
        return 1.0
    return (
        len(safe["levels"]) / axis.size
        if axis.levels
        else float(np.ptp(axis.code(np.array(_ends(axis, safe))))) / 2
    )


def _cells(axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Their middles, and their edges."""
    if axis.size <= _CELLS:
        middles = np.arange(axis.size) + (0 if axis.levels else axis.low)
        return middles, np.append(middles - 0.5, middles[-1] + 0.5)
    both = axis.natural(np.linspace(-1, 1, 2 * _CELLS + 1))
    return np.rint(both[1::2]) if axis.integer else both[1::2], both[::2]


def _along(facts: Facts, output: str) -> Chart:
    (axis,), points = facts.space.axes, facts.points_with(output)[:MOST_DOTS]
    x = _cells(axis)[0 if axis.size <= _CELLS else 1]
    mean, low, high = (each.tolist() for each in facts.surfaces[output].at(x[:, None]))
    tried = facts.space.values([point["factors"] for point in points])[:, 0]
    means = [point["outputs"][output]["mean"] for point in points]
    traces = [charts.dots(tried, means, GREY, "circle-open", size=5, name="simulated")]
    if axis.levels:
        bars = charts.bars(
            [{"mean": m, "low": a, "high": b} for m, a, b in zip(mean, low, high, strict=True)], BLUE
        )
        traces.append(charts.dots(x, mean, name="metamodel", error_y=bars))
    else:
        traces += [charts.band(x.tolist(), low, high), charts.line(x, mean, name="metamodel")]
    bounds = [each.bound for each in facts.limits_on(output)]
    for each in facts.limits_on(output):
        traces.append(charts.line(x[[0, -1]], [each.bound] * 2, RED, "dash", name=charts.text(str(each))))
    y = charts.axis(output)
    if max(high) - max(bounds) > 3 * (below := max(bounds) - min(low)) > 0:  # or a steep end hides the limit
        y["range"] = [min(*low, *bounds) - below / 10, max(bounds) + 2 * below]
    caption = f"The metamodel with its {facts.confidence} band. Where that spans the limit, it is undecided."
    made = charts.chart(f"{output} against {axis.name}", caption, traces, charts.factor_axis(axis), y)
    return made.keyed("limit", output)


def _map(facts: Facts, i: int, j: int, box: dict[str, SafeRange]) -> Chart:
    space, through = facts.space, facts.slices.middle.copy()
    for k, axis in enumerate(space.axes if box else ()):
        ends = _ends(axis, box[axis.name])
        through[k] = ends[0] if axis.levels else axis.decode(round(np.mean(axis.code(np.array(ends))), 1))
    (x, across), (y, up) = _cells(space.axes[i]), _cells(space.axes[j])
    at = np.tile(through, (len(x) * len(y), 1))
    at[:, i], at[:, j] = np.tile(x, len(y)), np.repeat(y, len(x))
    at, is_allowed = facts.slices.allowed(at, [i, j])
    words = np.where(is_allowed, Calls(facts.limits, facts.surfaces, at).words, "").reshape(len(y), len(x))
    traces = [
        _filled(words == word, across, up, *fill) for word, fill in _FILLS.items() if (words == word).any()
    ]
    if box and not (space.axes[i].levels or space.axes[j].levels):
        (left, right), (bottom, top) = (
            np.add(_ends(axis, box[axis.name]), np.array([-0.5, 0.5]) * (axis.size <= _CELLS)).tolist()
            for axis in (space.axes[i], space.axes[j])
        )
        corners = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
        traces.append(charts.line(*corners, "#222222", "dash", name="safe ranges"))
    if len(space.axes) == 2:
        tried = space.values([point["factors"] for point in facts.public["points"][:MOST_DOTS]])
        traces.append(charts.dots(tried[:, i], tried[:, j], GREY, size=3, name="simulated"))
    held = [f"{name}={wording.level(level)}" for name, level in space.settings(through[None])[0].items()]
    held = [each for k, each in enumerate(held) if k not in (i, j)]
    caption = f"Each setting is called with {facts.confidence}."
    caption += f" Held at {wording.some(held, MOST_NAMED)}." if held else ""
    title = f"Where the limits hold, by {space.names[i]} and {space.names[j]}"
    sides = [charts.factor_axis(space.axes[k]) for k in (i, j)]
    return charts.chart(title, caption, traces, sides[0], sides[1], 380).keyed("map", i, j)


def _filled(cells: np.ndarray, across: np.ndarray, up: np.ndarray, name: str, colour: str) -> Trace:
    """A rectangle for each stretch of these cells in a row."""
    x, y = list[float | None](), list[float | None]()
    for row, (bottom, top) in zip(cells, itertools.pairwise(up.tolist()), strict=True):
        for left, right in (
            across[np.flatnonzero(np.diff(row, prepend=False, append=False))].reshape(-1, 2).tolist()
        ):
            x += [left, right, right, left, left, None]
            y += [bottom, bottom, top, top, bottom, None]
    return charts.line(x, y, colour, width=1, name=name, fill="toself", fillcolor=colour, hoverinfo="name")
