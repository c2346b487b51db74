"""The charts that show the answer: effects, response curves and contours, scenarios."""

from collections.abc import Iterator, Sequence

import numpy as np

from ... import wording
from ...record.public import Difference, Estimate, MetamodelEntry, PointEntry
from ...record.record import Record
from ...record.surfaces import Surface
from ...study.space import Axis, Space
from ..summary import FEASIBILITY, centre, derived_outputs, is_clear, is_corrected
from . import charts
from .charts import BLUE, GREY, MOST_DOTS, MOST_ROWS, ORANGE, RED, Chart
from .plotly_json import PlotAxis, Style, Trace

_CURVES = 4  # factors that get a curve, for each output
_BACKGROUNDS, _STEPS = 24, 9  # settings of the other factors, and of the one, that its move is averaged over
_CURVE_STEPS, _CONTOUR_STEPS = 81, 41  # smooth to the eye
_MARKS = {
    "selected": (BLUE, "star"),
    "feasible": (BLUE, "circle"),
    "too near to call": (ORANGE, "diamond"),
    "not judged": (GREY, "circle-open"),
    "infeasible": (RED, "x"),
}


def importance(model: MetamodelEntry, space: Space, surface: Surface) -> dict[str, float]:
    """How far the prediction moves as each factor alone crosses its range, on average; largest first."""
    base = space.from_unit(np.random.Generator(np.random.PCG64(0)).random((_BACKGROUNDS, len(space.axes))))
    moves = {}
    for j, axis in enumerate(space.axes):
        codes = np.arange(axis.size) if axis.levels else np.linspace(-1, 1, _STEPS)
        coded = np.repeat(base, len(codes), axis=0)
        coded[:, j] = np.tile(codes, len(base))
        means = surface.at(space.natural(coded))[0].reshape(len(base), -1)
        moves[axis.name] = float(np.nan_to_num(np.ptp(means, axis=1)).mean())
    order = list(model.get("importance") or sorted(moves, key=lambda name: -moves[name]))
    return {name: moves[name] for name in order}


def _intervals(
    labels: list[str], found: Sequence[Estimate], marked: list[bool], names: tuple[str, str]
) -> list[Trace]:
    styles = {names[0]: (BLUE, "circle"), names[1]: (GREY, "circle-open")}
    return _grouped(labels, found, [names[not mark] for mark in marked], styles)


def _grouped(
    labels: list[str], found: Sequence[Estimate], groups: list[str], styles: dict[str, tuple[str, str]]
) -> list[Trace]:
    """`styles` has each group's colour and symbol."""
    traces = []
    for name, (colour, symbol) in styles.items():
        if rows := [i for i, group in enumerate(groups) if group == name]:
            own = [found[i] for i in rows]
            errors, hover = charts.bars(own, colour), [labels[i] for i in rows]
            traces.append(
                charts.dots(
                    map(centre, own),
                    rows,
                    colour,
                    symbol,
                    name=name,
                    error_x=errors,
                    hovertext=hover,
                    hoverinfo="x+text",
                )
            )
    return traces


def effects(name: str, model: MetamodelEntry) -> Iterator[Chart]:
    if not model["coefficients"]:
        ranked = model.get("importance", {})
        labels, shares = list(ranked)[:MOST_ROWS], list(ranked.values())[:MOST_ROWS]
        bar: Trace = {
            "type": "bar",
            "orientation": "h",
            "x": shares,
            "y": list(range(len(labels))),
            "marker": {"color": BLUE},
        }
        if len(labels) > 1:
            caption = "Each factor's share of the variation over the region, its interactions included."
            yield charts.rows(
                f"What moves {name}", caption, labels, [bar], charts.axis("share") | {"tickformat": ".0%"}
            )
        return
    terms = sorted(list(model["coefficients"].items())[1:], key=lambda item: -abs(item[1]["estimate"]))
    labels, found = [term for term, _ in terms[:MOST_ROWS]], [each for _, each in terms[:MOST_ROWS]]
    scale = name if model["transform"] == "none" else f"{model['transform']} of {name}"
    traces = _intervals(labels, found, list(map(is_clear, found)), ("clear of zero", "may be zero"))
    caption = "A factor's coefficient is the change from the middle of its range to its high end."
    caption += f" These are the largest {MOST_ROWS} of {len(terms)}." * (len(terms) > MOST_ROWS)
    yield charts.rows(
        f"Effects on {name}", caption, labels, traces, charts.axis(f"coefficient ({scale})", zero=True)
    )


def scenarios(name: str, record: Record) -> Iterator[Chart]:
    public, goal = record.public, record.private.get("goal")
    points = [point for point in public["points"] if name in point["outputs"]]
    contenders = public["optimum"].get("contenders") if public["optimum"] else None
    is_judged = any("feasibility" in point for point in points)
    which = f"the {MOST_ROWS} most simulated" if is_judged else f"the first {MOST_ROWS}"
    more = f" These are {which} of {len(points):,}." * (len(points) > MOST_ROWS)
    chosen = public["optimum"]["factors"] if public["optimum"] else None
    if is_judged:  # the best in the objective may all be infeasible
        points = sorted(points, key=lambda p: (p["factors"] != chosen, -p["replicates"]))[:MOST_ROWS]
    if goal:
        points.sort(key=lambda point: goal["sign"] * point["outputs"][goal["output"]]["mean"])
    if points := points[:MOST_ROWS]:
        labels, found = [wording.setting(p["factors"]) for p in points], [p["outputs"][name] for p in points]
        marked = [contenders is None or point["factors"] in contenders for point in points]
        kept = "selected" if len(contenders or ()) == 1 else "in contention"
        traces = _intervals(labels, found, marked, (kept, "dropped"))
        if is_judged:
            groups = [FEASIBILITY[point["feasibility"]] for point in points]
            if contenders == [chosen]:
                groups = [
                    kept if mark and g == "feasible" else g for mark, g in zip(marked, groups, strict=True)
                ]
            traces = _grouped(labels, found, groups, _MARKS) + _limits(name, record, len(points))
        more = " That of the chosen point allows for its having been picked." * is_corrected(record) + more
        yield charts.rows(
            name if name in derived_outputs(record) else f"Mean {name}",
            f"Each estimate with its own confidence interval.{more}",
            labels,
            traces,
            charts.axis(name),
        )
    if (
        entries := [each for each in public["differences"] if name in each["outputs"]][:MOST_ROWS]
    ) and not goal:
        labels = [wording.setting(e["factors"]) for e in entries]
        differences = [e["outputs"][name] for e in entries]
        traces = _intervals(
            labels, differences, list(map(is_clear, differences)), ("clear of zero", "may be zero")
        )
        caption = (
            f"From {wording.setting(public['points'][0]['factors'])}. Judge by these, "
            "not by whether the means' intervals overlap."
        )
        yield charts.rows(
            f"Differences in {name}", caption, labels, traces, charts.axis(f"difference in {name}", zero=True)
        )


def _limits(name: str, record: Record, rows: int) -> list[Trace]:
    return [
        charts.line([each["bound"]] * 2, [-1, rows], RED, "dash", width=1, name=charts.text(each["text"], 40))
        for each in record.private["goal"].get("limits", [])
        if each["output"] == name
    ]


def factor_axis(axis: Axis) -> PlotAxis:
    made = charts.axis(axis.name, log=axis.log, labels=axis.levels)
    return made | {"dtick": 1} if axis.integer and axis.size < 12 and not axis.log else made


def responses(
    name: str, record: Record, space: Space, surface: Surface, ranked: list[str]
) -> Iterator[Chart]:
    """Contours in the two numeric factors that matter most, and a curve for each of the first few factors."""
    order = [j for each in ranked if space.axes[j := space.names.index(each)].size > 1]
    numeric = [j for j in order if not space.axes[j].levels]
    points = [point for point in record.public["points"] if name in point["outputs"]][:MOST_DOTS]
    if len(numeric) > 1:
        yield _contours(name, points, space, surface, numeric[0], numeric[1])
    split = next((j for j in order if 0 < len(space.axes[j].levels) <= len(charts.COLOURS)), None)
    for j in order[:_CURVES]:
        if j != split or not numeric:
            yield _curve(name, points, space, surface, j, None if j == split else split)


def _middle(space: Space, free: tuple[int | None, ...]) -> tuple[np.ndarray, str]:
    held = {axis.name: axis.decode(0.0) for j, axis in enumerate(space.axes) if j not in free}
    setting = {axis.name: axis.decode(0.0) for axis in space.axes}
    words = wording.some([f"{name}={wording.level(value)}" for name, value in held.items()], 6)
    return space.values([setting])[0], f" Held at {words}." * bool(held)


def _steps(axis: Axis, count: int) -> np.ndarray:
    return np.arange(axis.size) if axis.levels else np.asarray(axis.natural(np.linspace(-1, 1, count)))


def _curve(
    name: str, points: list[PointEntry], space: Space, surface: Surface, j: int, split: int | None
) -> Chart:
    axis, (middle, held) = space.axes[j], _middle(space, (j, split))
    x, values = _steps(axis, _CURVE_STEPS), space.values([point["factors"] for point in points])
    levels = space.axes[split].levels if split is not None else ("metamodel",)
    traces: list[Trace] = []
    shown = False
    for i, level in enumerate(levels):
        at, colour = np.tile(middle, (len(x), 1)), charts.COLOURS[i]
        at[:, j] = x
        if split is not None:
            at[:, split] = i
        mean, low, high = (np.round(each, 12).tolist() for each in surface.at(at))
        label = charts.text(level if split is None else f"{space.names[split]}={wording.level(level)}", 40)
        if axis.levels:
            ends = [Difference(mean=m, low=a, high=b) for m, a, b in zip(mean, low, high, strict=True)]
            traces.append(
                charts.dots(x - 0.1, mean, colour, "square", name=label, error_y=charts.bars(ends, colour))
            )
        else:
            traces.append(charts.band(x.tolist(), low, high, colour))
            traces.append(charts.line(x, mean, colour, charts.DASHES[i], name=label))
        on_it = np.isclose(np.delete(values, j, axis=1), np.delete(at[0], j), rtol=1e-5, atol=0).all(axis=1)
        for role, (own, symbol) in charts.ROLES.items():
            if rows := [r for r in np.flatnonzero(on_it) if points[r]["role"] == role]:
                found, shown = [points[r]["outputs"][name] for r in rows], True
                own = own if split is None else colour
                more: Style = {"error_y": charts.bars(found, own)}
                if not i:
                    more |= {"name": f"{role} points", "legendrank": 2000}
                traces.append(
                    charts.dots(values[rows, j], [each["mean"] for each in found], own, symbol, **more)
                )
    caption = (
        f"The metamodel with its confidence band{', and the means simulated on this line' * shown}.{held}"
    )
    return charts.chart(f"{name} against {axis.name}", caption, traces, factor_axis(axis), charts.axis(name))


def _contours(name: str, points: list[PointEntry], space: Space, surface: Surface, i: int, j: int) -> Chart:
    middle, held = _middle(space, (i, j))
    x, y = _steps(space.axes[i], _CONTOUR_STEPS), _steps(space.axes[j], _CONTOUR_STEPS)
    at = np.tile(middle, (len(x) * len(y), 1))
    at[:, i], at[:, j] = np.tile(x, len(y)), np.repeat(y, len(x))
    return contour_chart(name, points, space, {i: x, j: y}, surface.at(at)[0], held)


def contour_chart(
    name: str, points: list[PointEntry], space: Space, steps: dict[int, np.ndarray], z: np.ndarray, note: str
) -> Chart:
    """`steps` has the two factors' values by their positions. `z` runs through the first fastest."""
    (i, x), (j, y) = steps.items()
    traces: list[Trace] = [
        {
            "type": "contour",
            "x": x.tolist(),
            "y": y.tolist(),
            "z": [[float(f"{value:.7g}") for value in row] for row in z.reshape(len(y), len(x))],
            "connectgaps": False,
            "colorscale": "Cividis",
            "contours": {"showlabels": True, "labelfont": {"color": "white", "size": 11}},
            "line": {"color": "rgba(255,255,255,0.6)"},
            "colorbar": {"title": {"text": charts.text(name, 40), "side": "right"}, "thickness": 12},
        }
    ]
    for role, colour in (("design", "white"), ("check", RED)):
        if own := [point for point in points if point["role"] == role]:
            values = space.values([point["factors"] for point in own])
            hover = [
                f"{wording.setting(p['factors'])}: {wording.number(p['outputs'][name]['mean'])}" for p in own
            ]
            dots = charts.dots(
                values[:, i], values[:, j], colour, charts.ROLES[role][1], hovertext=hover, hoverinfo="text"
            )
            dots["marker"]["line"] = {"color": "black", "width": 1}
            traces.append(dots | {"name": f"{role} points", "cliponaxis": False})
    sides = [
        factor_axis(axis) | {"range": (np.log10 if axis.log else np.array)(side[[0, -1]]).tolist()}
        for axis, side in ((space.axes[i], x), (space.axes[j], y))
    ]
    caption = f"The metamodel's prediction, and where the simulator was run.{note}"
    return charts.chart(
        f"{name} over {space.names[i]} and {space.names[j]}", caption, traces, sides[0], sides[1], 400
    )
