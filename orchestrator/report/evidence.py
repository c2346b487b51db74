"""The charts that show why the answer can be trusted, and how the study got there."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from .. import wording
from ..study.space import Space
from . import charts
from .answers import factor_axis
from .charts import BLUE, GREEN, GREY, RED, Chart

_DOTS = 2000
_ROWS = 30


def _thinned(items: list[Any]) -> list[Any]:
    return items[:: -(-len(items) // _DOTS)] if items else items


def fit(name: str, model: dict[str, Any], data: dict[str, Any]) -> Iterator[Chart]:
    known = {tuple(point["factors"].values()): point for point in data["points"] if name in point["outputs"]}
    rows = _thinned(
        sorted((row for row in model["fit"] if row["predicted"] is not None), key=lambda r: r["simulated"])
    )
    if not rows:
        return
    x = [row["simulated"] for row in rows]
    against, off = [charts.line([x[0], x[-1]], [x[0], x[-1]], GREY, width=1)], []
    if allowed := [row["tolerance"] for row in rows if "tolerance" in row]:
        low, high = np.subtract(x, allowed).tolist(), np.add(x, allowed).tolist()
        against.append(charts.band(x, low, high, GREEN, name="tolerance"))
        off.append(charts.band(x, [-each for each in allowed], allowed, GREEN, name="tolerance"))
    for role, (colour, symbol) in charts.ROLES.items():
        if own := [row for row in rows if known[tuple(row["factors"].values())]["role"] == role]:
            more: dict[str, Any] = {
                "name": f"{role} points",
                "hovertext": [wording.setting(row["factors"]) for row in own],
            }
            simulated, misses = (
                [row["simulated"] for row in own],
                [row["simulated"] - row["predicted"] for row in own],
            )
            against.append(charts.dots(simulated, [row["predicted"] for row in own], colour, symbol, **more))
            halves = [
                row.get("misfit_bound") and row["misfit_bound"] - abs(e)
                for row, e in zip(own, misses, strict=True)
            ]
            errors = {"type": "data", "array": halves, "color": colour, "width": 3}
            off.append(charts.dots(simulated, misses, colour, symbol, error_y=errors, **more))
    simulated_axis = charts.axis(f"simulated mean {name}")
    caption = "A perfect metamodel has every point on the line."
    yield charts.chart(
        f"Predicted against simulated {name}",
        caption,
        against,
        simulated_axis,
        charts.axis(f"predicted {name}"),
    )
    caption = (
        "It is valid when every interval lies inside the tolerance."
        if allowed
        else "A pattern here points to a missing term."
    )
    yield charts.chart(
        f"Residuals of {name}",
        caption,
        off,
        simulated_axis,
        charts.axis("simulated less predicted", zero=True),
    )


def normal(name: str, residuals: list[float]) -> Iterator[Chart]:
    if len(residuals) >= 8:
        z = np.round(ndtri((np.arange(len(residuals)) + 0.5) / len(residuals)), 3).tolist()
        traces = [charts.line([z[0], z[-1]], [z[0], z[-1]], GREY, width=1), charts.dots(z, residuals, size=5)]
        caption = (
            "Replicates around their own point's mean. Normal ones follow the line; a curve is skewness."
        )
        yield charts.chart(
            f"Normal plot of {name}",
            caption,
            traces,
            charts.axis("normal quantile"),
            charts.axis("standardized replicate"),
        )


def convergence(data: dict[str, Any], state: dict[str, Any]) -> Iterator[Chart]:
    traces, spent = [], list[int]()
    for i, name in enumerate(state["aims"]):
        steps = [
            (b["replicates"], found) for b in data["batches"] if (found := b.get("outputs", {}).get(name))
        ]
        steps = [
            (n, found["half_width"] / found["target"])
            for n, found in steps
            if found.get("target") and found["half_width"]
        ]
        if steps:
            style = (charts.COLOURS[i % 6], charts.DASHES[i % 6])
            x, y = zip(*steps, strict=True)
            traces.append(charts.line(x, y, *style, name=charts.text(name, 40)) | {"mode": "lines+markers"})
            spent += x
    if traces:
        traces.append(charts.line([min(spent), max(spent)], [1, 1], GREY, "dash", name="target"))
        caption = (
            "The widest interval after each batch, as a multiple of its target. New points make it jump."
        )
        yield charts.chart(
            "Half-widths against replicates",
            caption,
            traces,
            charts.axis("replicates used", log=max(spent) > 50 * min(spent)),
            charts.axis("half-width / target", log=True),
        )


def effort(data: dict[str, Any]) -> Iterator[Chart]:
    points = sorted(data["points"], key=lambda point: -point["replicates"] - point["failed"])
    if len(points) > 1:
        more, points = (
            f" These are the top {_ROWS} of {len(points):,} points." * (len(points) > _ROWS),
            points[:_ROWS],
        )
        traces = [
            {"type": "bar", "orientation": "h", "x": [p[key] for p in points], "y": list(range(len(points)))}
            | {"name": name, "marker": {"color": colour}}
            for key, name, colour in (("replicates", "worked", BLUE), ("failed", "failed", RED))
            if any(point[key] for point in points)
        ]
        labels = [wording.setting(point["factors"]) for point in points]
        made = charts.rows(
            "Where the replicates went",
            f"The number at each point.{more}",
            labels,
            traces,
            charts.axis("replicates"),
        )
        made.layout["barmode"] = "stack"
        yield made


def contention(data: dict[str, Any]) -> Iterator[Chart]:
    if steps := [(b["replicates"], b["contenders"]) for b in data["batches"] if "contenders" in b]:
        used, left = zip((0, len(data["points"])), *steps, strict=True)
        trace: charts.Trace = charts.line(used, left) | {"mode": "lines+markers"}
        trace["line"]["shape"] = "hv"
        y = charts.axis("points in contention") | {"rangemode": "tozero", "dtick": -(-left[0] // 10)}
        yield charts.chart(
            "Points still in contention",
            "Clear losers are dropped early.",
            [trace],
            charts.axis("replicates used"),
            y,
        )


def search(data: dict[str, Any], space: Space, goal: str) -> Iterator[Chart]:
    steps, best = [batch for batch in data["batches"] if "estimate" in batch], data["optimum"]
    if not steps:
        return
    hills = [
        [step for step in steps if step["hill"] == hill] for hill in sorted({step["hill"] for step in steps})
    ]
    styles = [
        (charts.COLOURS[i % 6], charts.DASHES[i % 6], f"hill {i + 1}" if len(hills) > 1 else "centre")
        for i in range(len(hills))
    ]

    def paths(x: Any, y: Any) -> list[charts.Trace]:
        return [
            charts.line(map(x, hill), map(y, hill), colour, dash, name=name) | {"mode": "lines+markers"}
            for hill, (colour, dash, name) in zip(hills, styles, strict=True)
        ]

    traces = paths(lambda step: step["replicates"], lambda step: step["estimate"])
    if best and (found := best["outputs"].get(goal)):
        errors = charts.bars([found], "mean", GREEN)
        traces.append(
            charts.dots(
                [data["replicates"]],
                [found["mean"]],
                GREEN,
                "star",
                size=13,
                name="confirmed",
                error_y=errors,
            )
        )
    caption = (
        "The mean at the centre, from a few replicates each time, so it is noisy. "
        "Only the confirmation counts."
    )
    progress = charts.chart(
        "Progress of the search", caption, traces, charts.axis("replicates used"), charts.axis(goal)
    )
    moved = np.ptp(space.values([step["centre"] for step in steps]), axis=0) / list(
        steps[0].get("half_widths", dict.fromkeys(space.names, 1)).values()
    )
    axes = [space.axes[j] for j in sorted(np.argsort(-moved, kind="stable")[:2])]

    def place(factors: dict[str, Any], outputs: Any) -> tuple[Any, Any]:
        return factors[axes[0].name], factors[axes[1].name] if len(axes) > 1 else outputs.get(goal, {}).get(
            "mean"
        )

    traces = []
    for worked, name, colour, symbol in (
        (True, "simulated", "#aaaaaa", "circle"),
        (False, "failed", RED, "x"),
    ):
        own = [
            place(p["factors"], p["outputs"])
            for p in _thinned(data["points"])
            if bool(p["replicates"]) == worked
        ]
        if own:
            traces.append(
                charts.dots([x for x, _ in own], [y for _, y in own], colour, symbol, size=5, name=name)
            )
    centres = [lambda step, i=i: place(step["centre"], {goal: {"mean": step["estimate"]}})[i] for i in (0, 1)]
    traces += paths(*centres)
    traces.append(
        charts.dots(
            [centres[0](steps[0])], [centres[1](steps[0])], "#222222", "square", size=10, name="start"
        )
    )
    if best:
        x, y = place(best["factors"], best["outputs"])
        traces.append(charts.dots([x], [y], GREEN, "star", size=15, name="recommended"))
    caption = "The centres of the local designs" + (
        ", in the two factors that moved most." if len(space.axes) > 2 else "."
    )
    yield charts.chart(
        "The search path",
        caption,
        traces,
        factor_axis(axes[0]),
        factor_axis(axes[1]) if len(axes) > 1 else charts.axis(goal),
    )
    yield progress
