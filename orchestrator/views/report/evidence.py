"""The charts that show why the answer can be trusted, and how the study got there."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ... import wording
from ...record.record import Record
from ...stats.assumptions import FEWEST_RESIDUALS
from ...values import frozen
from ..pieces import charts
from ..pieces.charts import BLUE, GREEN, GREY, RED, Chart
from ..pieces.facts import Facts
from ..pieces.plotly_json import ErrorBars, Style, Trace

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
    across, up = charts.axis(f"simulated mean {name}"), charts.axis(f"predicted {name}")
    caption = "A perfect metamodel has every point on the line."
    yield charts.chart(f"Predicted against simulated {name}", caption, against, across, up)
    caption = "A pattern here points to a missing term."
    if allowed:
        caption = "It is valid when every interval lies inside the tolerance."
    up = charts.axis("simulated less predicted", zero=True)
    yield charts.chart(f"Residuals of {name}", caption, off, across, up)


def normal(name: str, residuals: list[float]) -> Iterator[Chart]:
    if len(residuals) >= FEWEST_RESIDUALS:
        z = np.round(ndtri((np.arange(len(residuals)) + 0.5) / len(residuals)), 3).tolist()
        traces = [charts.line([z[0], z[-1]], [z[0], z[-1]], GREY, width=1), charts.dots(z, residuals, size=5)]
        caption = (
            "Replicates around their own point's mean. Normal ones follow the line; a curve is skewness."
        )
        x, y = charts.axis("normal quantile"), charts.axis("standardized replicate")
        yield charts.chart(f"Normal plot of {name}", caption, traces, x, y)


def convergence(record: Record, outputs: list[str]) -> Iterator[Chart]:
    traces, spent = [], list[int]()
    for i, name in enumerate(outputs):
        steps = []
        for batch in record.public["batches"]:
            found = batch.get("outputs", {}).get(name, {})
            if (half := found.get("half_width")) and (target := found.get("target")):
                steps.append((batch["replicates"], half / target))
        if steps:
            x, y = zip(*steps, strict=True)
            traces.append(charts.series(i, x, y, charts.text(name)))
            spent += x
    if traces:
        traces.append(charts.line([min(spent), max(spent)], [1, 1], GREY, "dash", name="target"))
        caption = (
            "The widest interval after each batch, as a multiple of its target. New points make it jump."
        )
        across = charts.axis("replicates used", log=max(spent) > 50 * min(spent))
        up = charts.axis("half-width / target", log=True)
        yield charts.chart("Half-widths against replicates", caption, traces, across, up)


def effort(facts: Facts) -> Iterator[Chart]:
    every = sorted(facts.public["points"], key=lambda point: -point["replicates"] - point["failed"])
    if len(points := every[:_BUSIEST]) > 1:
        worked = charts.bar([point["replicates"] for point in points], range(len(points)), BLUE, "worked")
        failed = charts.bar([point["failed"] for point in points], range(len(points)), RED, "failed")
        failed["marker"]["pattern"] = {"shape": "/"}
        texts = [charts.text(facts.words(point["factors"])) for point in points]
        hover: Trace = {"hovertext": texts, "hoverinfo": "x+text"}
        traces = [bar | hover for bar in (worked, failed) if any(bar["x"])]
        caption = f"The number at each point.{charts.subset_note('top', len(points), len(every))}"
        labels = [facts.label(point["factors"]) for point in points]
        made = charts.rows("Where the replicates went", caption, labels, traces, charts.axis("replicates"))
        made.layout["barmode"] = "stack"
        yield made


def contention(record: Record) -> Iterator[Chart]:
    if steps := [(b["replicates"], b["contenders"]) for b in record.public["batches"] if "contenders" in b]:
        used, left = zip((0, len(record.public["points"])), *steps, strict=True)
        trace = charts.line(used, left) | {"mode": "lines+markers"}
        trace["line"]["shape"] = "hv"
        x = charts.axis("replicates used")
        y = charts.axis("points in contention") | {"rangemode": "tozero", "dtick": -(-left[0] // 8)}
        yield charts.chart("Points still in contention", "Clear losers are dropped early.", [trace], x, y)
