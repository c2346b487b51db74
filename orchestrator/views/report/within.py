"""A metamodel's curves and contours where constraints on factors leave only part of the ranges."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import wording
from ...record.public import Difference, MetamodelEntry, PointEntry
from ...record.record import Record
from ...record.surfaces import Surface
from ...study.region import Region
from . import answers, charts
from .charts import BLUE, MOST_DOTS, Chart
from .plotly_json import Trace

_CURVES = 4  # factors that get a curve, for each output
_BACKGROUNDS, _STEPS = 24, 17  # settings of the other factors, and of the one, that its move is averaged over
_CURVE_STEPS, _CONTOUR_STEPS = 161, 81  # fine enough that the region's edge looks straight
_FEWEST_CELLS = 4 * _CONTOUR_STEPS  # or else the allowed settings are a line, and no contours can be drawn


def _steps(region: Region, j: int, count: int) -> np.ndarray:
    axis = region.axes[j]
    if axis.levels:
        return np.arange(axis.size)
    return np.clip(
        axis.natural(np.linspace(region.ends[0, j], region.ends[1, j], count)), axis.low, axis.high
    )


def _predicted(region: Region, surface: Surface, at: np.ndarray, held: list[int]) -> np.ndarray:
    """Means, lows and highs; NaN where the rules are broken."""
    at, allowed = region.along(at, held)
    found = np.full((3, len(at)), np.nan)
    if allowed.any():
        found[:, allowed] = surface.at(at[allowed])
    return found


def importance(region: Region, surface: Surface) -> dict[str, float]:
    """How far the prediction moves as each factor goes as far as it may, on average; largest first."""
    moves = {}
    for j, name in enumerate(region.names):
        x = _steps(region, j, _STEPS)
        at = np.repeat(region.pool[:_BACKGROUNDS], len(x), axis=0)
        at[:, j] = np.tile(x, _BACKGROUNDS)
        means = _predicted(region, surface, at, [j])[0].reshape(_BACKGROUNDS, -1)
        moves[name] = float(
            np.nan_to_num(np.fmax.reduce(means, axis=1) - np.fmin.reduce(means, axis=1)).mean()
        )
    return dict(sorted(moves.items(), key=lambda item: -item[1]))


def effects(name: str, model: MetamodelEntry, region: Region) -> Iterator[Chart]:
    names = [region.names[j] for j in region.dependent]
    for chart in answers.effects(name, model):
        if names and model["coefficients"] and model["kind"] != "terms":
            chart = replace(chart, caption=f"{chart.caption} The constraints then set {wording.some(names)}.")
        yield chart


def responses(
    name: str, record: Record, region: Region, surface: Surface, ranked: list[str]
) -> Iterator[Chart]:
    """Contours in the first two numeric factors that can move apart, and curves for the first few."""
    order = [j for each in ranked if np.ptp(region.ends[:, (j := region.names.index(each))]) > 1e-9]
    points = [point for point in record.public["points"] if name in point["outputs"]][:MOST_DOTS]
    pairs = itertools.combinations([j for j in order if not region.axes[j].levels][:_CURVES], 2)
    yield from itertools.islice(
        filter(None, (_contours(name, points, region, surface, *p) for p in pairs)), 1
    )
    yield from filter(None, (_curve(name, region, surface, j) for j in order[:_CURVES]))


def _others(region: Region, free: list[int]) -> str:
    moving, middle = region.making_up(free), region.settings(region.centre[None])[0]
    held = [
        f"{name}={wording.level(middle[name])}"
        for j, name in enumerate(region.names)
        if j not in free + moving
    ]
    words = f" Held at {wording.some(held, 6)}." * bool(held)
    return words + f" The constraints are kept by {wording.some([region.names[j] for j in moving])}." * bool(
        moving
    )


def _curve(name: str, region: Region, surface: Surface, j: int) -> Chart | None:
    axis, x = region.axes[j], _steps(region, j, _CURVE_STEPS)
    at = np.tile(region.centre, (len(x), 1))
    at[:, j] = x
    found = np.round(_predicted(region, surface, at, [j]), 12)
    if len(rows := np.flatnonzero(~np.isnan(found[0]))) < 2:
        return None
    traces: list[Trace] = []
    for part in [rows] if axis.levels else np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        mean, low, high = found[:, part].tolist()
        if axis.levels:
            ends = [Difference(mean=m, low=a, high=b) for m, a, b in zip(mean, low, high, strict=True)]
            traces.append(charts.dots(x[part], mean, BLUE, "square", error_y=charts.bars(ends, BLUE)))
        else:
            traces += [charts.band(x[part].tolist(), low, high), charts.line(x[part], mean)]
    caption = f"The metamodel with its confidence band, where the constraints allow.{_others(region, [j])}"
    return charts.chart(
        f"{name} against {axis.name}", caption, traces, answers.factor_axis(axis), charts.axis(name)
    )


def _contours(
    name: str, points: list[PointEntry], region: Region, surface: Surface, i: int, j: int
) -> Chart | None:
    x, y = _steps(region, i, _CONTOUR_STEPS), _steps(region, j, _CONTOUR_STEPS)
    at = np.tile(region.centre, (len(x) * len(y), 1))
    at[:, i], at[:, j] = np.tile(x, len(y)), np.repeat(y, len(x))
    z = _predicted(region, surface, at, [i, j])[0].reshape(len(y), len(x))
    if np.count_nonzero(~np.isnan(z)) < _FEWEST_CELLS:
        return None
    note = f" It is blank where the constraints are broken.{_others(region, [i, j])}"
    return answers.contour_chart(name, points, region, {i: x, j: y}, z, note)
