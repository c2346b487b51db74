"""The charts of what changes within a run: curves, their differences, and the warm-up."""

from collections.abc import Iterator, Sequence

from ... import wording
from ...record.public import Curve, CurveDifference
from ...record.record import Record
from ...values import Setting
from . import charts
from .charts import COLOURS, DASHES, Chart
from .plotly_json import Trace


def _label(factors: Setting) -> str:
    return charts.text(wording.setting(factors) if factors else "mean")


def _first_of(count: int) -> str:
    return f" These are the first {len(COLOURS)} of {count:,} settings." * (count > len(COLOURS))


def _banded(found: Sequence[tuple[Setting, CurveDifference]], skipped: int = 0) -> list[Trace]:
    traces = []
    for (factors, curve), colour, dash in zip(found, COLOURS[skipped:], DASHES[skipped:], strict=False):
        traces.append(charts.band(curve["time"], curve["low"], curve["high"], colour))
        traces.append(charts.line(curve["time"], curve["mean"], colour, dash, name=_label(factors)))
    return traces


def curves(name: str, record: Record) -> Iterator[Chart]:
    public = record.public
    found: list[tuple[Setting, Curve]] = [
        (p["factors"], p["curves"][name]) for p in public["points"] if name in p.get("curves", {})
    ]
    if not found:
        return
    traces = _banded(found)
    for (_, curve), colour in zip(found, COLOURS, strict=False):
        traces += [
            charts.line(curve["time"], ends, colour, "dot", width=1, hoverinfo="skip")
            for ends in (curve["p05"], curve["p95"])
        ]
    caption = "The mean with its confidence band. Nine runs in ten lie between the thin lines."
    caption += _first_of(len(found))
    yield charts.chart(f"{name} over time", caption, traces, charts.axis("time"), charts.axis(name))
    if changes := [
        (d["factors"], d["curves"][name]) for d in public["differences"] if name in d.get("curves", {})
    ]:
        first = wording.setting(public["points"][0]["factors"])
        caption = f"Less {first}. They differ where the band is clear of zero."
        chart = charts.chart(
            f"Differences in {name} over time",
            caption + _first_of(len(changes) + 1),
            _banded(changes, skipped=1),
            charts.axis("time"),
            charts.axis(f"difference in {name}", zero=True),
        )
        chart.layout["showlegend"] = True
        yield chart


def warm_up(record: Record) -> Iterator[Chart]:
    courses = record.private.get("courses", [])
    for source in dict.fromkeys(each["source"] for each in courses):
        # Those that never settled first, then the slowest.
        own = sorted(
            (each for each in courses if each["source"] == source),
            key=lambda each: (each["warmup"] is not None, -each["at"][-1]),
        )
        traces: list[Trace] = []
        for course, colour, dash in zip(own, COLOURS, DASHES, strict=False):
            traces.append(
                charts.line(course["at"], course["mean"], colour, dash, name=_label(course["factors"]))
            )
            if (end := course["warmup"]) is not None:
                level = course["mean"][min(sum(at < end for at in course["at"]), len(course["at"]) - 1)]
                traces.append(
                    charts.dots([end], [level], colour, "diamond", size=12, hovertext=["end of the warm-up"])
                )
        spans = [each["at"][-1] for each in own[: len(COLOURS)]]
        is_wide = max(spans) > 8 * min(spans) and all(each["at"][0] > 0 for each in own)
        caption = (
            "The mean of the pilot runs. What lies before a diamond is left out of every run at that setting."
        )
        if own[0]["warmup"] is None:
            caption += " A line without one has not settled."
        more = f" These are the slowest {len(COLOURS)} of {len(own):,} settings." * (len(own) > len(COLOURS))
        x = charts.axis("time" if own[0]["is_timed"] else "observation", log=is_wide)
        yield charts.chart(f"Warm-up of {source}", caption + more, traces, x, charts.axis(source))
