"""The charts that show why the answer can be trusted, and how the study got there."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ... import wording
from ...record.record import Record
from ...stats.assumptions import FEWEST_RESIDUALS
from ...values import frozen
from . import charts
from .charts import BLUE, GREEN, GREY, RED, Chart
from .plotly_json import ErrorBars, Style
from .reading import Reading

_BUSIEST = 12  # points whose replicates are drawn
_HOVERED = 8000  # characters that name a plot's points, past which none is named


def fit(name: str, record: Record) -> Iterator[Chart]:
    roles = {frozen(point["factors"]): point["role"] for point in record.public["points"]}
    known = [row for row in record.public["metamodels"][name]["fit"] if row["predicted"] is not None]
    if not (rows := charts.thinned(sorted(known, key=lambda row: row["simulated"]))):
        return
    x = [row["simulated"] for row in rows]
    against, off = [charts.line([x[0], x[-1]], [x[0], x[-1]], GREY, width=1)], []
    if allowed := [row["tolerance"] for row in rows if "tolerance" in row]:
        low, high = np.subtract(x, allowed).tolist(), np.add(x, allowed).tolist()
        against.append(charts.band(x, low, high, GREEN, name="tolerance"))
        off.append(charts.band(x, [-each for each in allowed], allowed, GREEN, name="tolerance"))
    for role, (colour, symbol) in charts.ROLES.items():
        if own := [row for row in rows if roles[frozen(row["factors"])] == role]:
            more: Style = {"name": f"{role} points"}
            if sum(map(len, hover := [wording.setting(row["factors"]) for row in own])) < _HOVERED:
                more["hovertext"] = hover
            simulated, predicted = [row["simulated"] for row in own], [row["predicted"] for row in own]
            misses = np.subtract(simulated, np.array(predicted, float)).tolist()
            against.append(charts.dots(simulated, predicted, colour, symbol, **more))
            bounds = [row.get("misfit_bound") for row in own]
            halves = [bound and bound - abs(miss) for bound, miss in zip(bounds, misses, strict=True)]
            errors: ErrorBars = {"type": "data", "array": halves, "color": colour, "width": 3}
            more = {"error_y": errors, **more}
            off.append(charts.dots(simulated, misses, colour, symbol, **more))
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
    if len(residuals) >= FEWEST_RESIDUALS:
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


def convergence(record: Record, outputs: list[str]) -> Iterator[Chart]:
    traces, spent = [], list[int]()
    for i, name in enumerate(outputs):
        steps = []
        for batch in record.public["batches"]:
            found = batch.get("outputs", {}).get(name, {})
            if (half := found.get("half_width")) and (target := found.get("target")):
                steps.append((batch["replicates"], half / target))
        if steps:
            style = (charts.COLOURS[i % 6], charts.DASHES[i % 6])
            x, y = zip(*steps, strict=True)
            traces.append(charts.line(x, y, *style, name=charts.text(name)) | {"mode": "lines+markers"})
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


def effort(reading: Reading) -> Iterator[Chart]:
    every = sorted(reading.public["points"], key=lambda point: -point["replicates"] - point["failed"])
    if len(points := every[:_BUSIEST]) > 1:
        worked, failed = [point["replicates"] for point in points], [point["failed"] for point in points]
        traces = [
            charts.bar(counts, range(len(points)), colour, name)
            for counts, name, colour in ((worked, "worked", BLUE), (failed, "failed", RED))
            if any(counts)
        ]
        for trace in traces:
            trace |= {
                "hovertext": [charts.text(reading.words(p["factors"])) for p in points],
                "hoverinfo": "x+text",
            }
            if trace["name"] == "failed":
                trace["marker"]["pattern"] = {"shape": "/"}
        more = f" These are the top {len(points)} of {len(every):,}." * (len(points) < len(every))
        labels = [reading.label(point["factors"]) for point in points]
        made = charts.rows(
            "Where the replicates went",
            f"The number at each point.{more}",
            labels,
            traces,
            charts.axis("replicates"),
        )
        made.layout["barmode"] = "stack"
        yield made


def contention(record: Record) -> Iterator[Chart]:
    if steps := [(b["replicates"], b["contenders"]) for b in record.public["batches"] if "contenders" in b]:
        used, left = zip((0, len(record.public["points"])), *steps, strict=True)
        trace = charts.line(used, left) | {"mode": "lines+markers"}
        trace["line"]["shape"] = "hv"
        y = charts.axis("points in contention") | {"rangemode": "tozero", "dtick": -(-left[0] // 8)}
        yield charts.chart(
            "Points still in contention",
            "Clear losers are dropped early.",
            [trace],
            charts.axis("replicates used"),
            y,
        )
