"""Plotly's figures as plain data, in one style. Users' text passes through `text` on its way in."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, Unpack

from ... import wording
from ...record.public import Estimate
from ...space.space import Axis
from ...study.limit import Limit
from .estimates import centre
from .plotly_json import ErrorBars, Marker, PlotAxis, PlotLayout, Stroke, Style, Trace

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
ROLES = {"design": (BLUE, "circle"), "check": (RED, "diamond"), "search": (GREY, "circle-open")}

MOST_ROWS = 30  # of a chart with a row for each thing, which then fits a screen
MOST_DOTS = 400  # of a scatter, which keeps the page small
_LINE = 36  # characters of a label in a notebook; the page wraps them anew to fit
_VAST = 200  # the largest value over the least, past which an axis is logarithmic

Item = TypeVar("Item")


@dataclass(frozen=True)
class Chart:
    """One that can be the main chart has a `key`, by which the page avoids showing it a second time."""

    title: str
    caption: str
    traces: list[Trace]
    layout: PlotLayout
    key: tuple[str | int, ...] = ()

    def keyed(self, *key: str | int) -> "Chart":
        return replace(self, key=key)


@dataclass(frozen=True)
class Mark:
    label: str
    colour: str
    symbol: str

    @property
    def size(self) -> int:
        """In pixels, at which its shape can be told from a dot behind error bars."""
        return {"star": 15, "x": 12}.get(self.symbol, 8)


def text(value: Any, most: int = 300) -> str:
    """Plotly reads tags and entities in every label, and in a notebook mathematics between dollar signs."""
    shown = wording.printable(wording.level(value))
    if len(shown) > most:
        shown = f"{shown[: most - 1]}…"
    return html.escape(shown, quote=False).replace("$", "&#36;")


def subset_note(which: str, shown: int, total: int) -> str:
    return f" These are the {which} {shown} of {total:,}." if shown < total else ""


def chart(
    title: str, caption: str, traces: list[Trace], x: PlotAxis, y: PlotAxis, height: int = 340
) -> Chart:
    layout: PlotLayout = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 55, "r": 15, "t": 10, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "showlegend": sum("name" in trace for trace in traces) > 1,
        "hovermode": "closest",
        "dragmode": False,
    }
    return Chart(title, caption, [trace | {"showlegend": "name" in trace} for trace in traces], layout)


def _tick(label: Any) -> str:
    lines = textwrap.wrap(wording.level(label), _LINE, break_long_words=False, break_on_hyphens=False)
    return "<br>".join(map(text, lines))


def is_vast(values: Sequence[float]) -> bool:
    return 0 < _VAST * min(values) < max(values)


def axis(title: str, *, log: bool = False, zero: bool = False, labels: Sequence[Any] = ()) -> PlotAxis:
    """With `labels`, positions 0, 1, 2 and so on carry them. With `zero`, it reaches zero and marks it."""
    made: PlotAxis = {
        "title": {"text": f"{text(title)} (log scale)" if log else text(title), "standoff": 8},
        "type": "log" if log else "linear",
        "automargin": True,
        "zeroline": zero,
        "zerolinecolor": "#222",
        "gridcolor": "#e6e6e6",
        "exponentformat": "e",
        "minexponent": 6,
    }
    if zero:
        made["rangemode"] = "tozero"
    if log:
        made |= {"tickformat": ",~g", "nticks": 5}
    if labels:
        made |= {"tickvals": list(range(len(labels))), "ticktext": list(map(_tick, labels))}
        made["range"] = [-0.6, len(labels) - 0.4]
    return made


def factor_axis(factor: Axis) -> PlotAxis:
    made = axis(factor.name, log=factor.log, labels=factor.levels)
    return made | {"dtick": 1} if factor.integer and factor.size < 9 and not factor.log else made


def dots(
    x: Iterable[Any],
    y: Iterable[Any],
    colour: str = BLUE,
    symbol: str = "circle",
    *,
    size: int = 8,
    **more: Unpack[Style],
) -> Trace:
    marker: Marker = {"color": colour, "symbol": symbol, "size": size}
    if "hovertext" in more:
        more["hovertext"] = [text(each) for each in more["hovertext"]]
    return {"type": "scatter", "mode": "markers", "x": list(x), "y": list(y), "marker": marker, **more}


def line(
    x: Iterable[Any],
    y: Iterable[Any],
    colour: str = BLUE,
    dash: str = "solid",
    *,
    width: int = 2,
    **more: Unpack[Style],
) -> Trace:
    style: Stroke = {"color": colour, "dash": dash, "width": width}
    return {"type": "scatter", "mode": "lines", "x": list(x), "y": list(y), "line": style, **more}


def series(i: int, x: Iterable[Any], y: Iterable[Any], name: str) -> Trace:
    """The i-th of several lines, with its points marked."""
    made = line(x, y, COLOURS[i % len(COLOURS)], DASHES[i % len(DASHES)], name=name)
    return made | {"mode": "lines+markers"}


def limit_lines(limits: Iterable[Limit], ends: Sequence[float]) -> list[Trace]:
    return [line([each.bound] * 2, ends, RED, "dash", name=text(each.text)) for each in limits]


def estimates(found: Sequence[Estimate], rows: Iterable[float], mark: Mark, **more: Unpack[Style]) -> Trace:
    """Each in its row, with its interval."""
    style: Style = {"name": mark.label, "error_x": bars(found, mark.colour), **more}
    return dots(map(centre, found), rows, mark.colour, mark.symbol, size=mark.size, **style)


def bar(lengths: Iterable[Any], rows: Iterable[int], colour: str, name: str) -> Trace:
    trace: Trace = {"type": "bar", "orientation": "h", "x": list(lengths), "y": list(rows)}
    return trace | {"marker": {"color": colour}, "name": name, "width": 0.6, "hoverinfo": "x"}


def band(
    x: Sequence[Any], low: Sequence[Any], high: Sequence[Any], colour: str = BLUE, **more: Unpack[Style]
) -> Trace:
    fill = f"rgba({', '.join(str(int(colour[i : i + 2], 16)) for i in (1, 3, 5))}, 0.16)"
    style: Style = {"fill": "toself", "fillcolor": fill, "hoverinfo": "skip", **more}
    return line([*x, *x[::-1]], [*low, *high[::-1]], width=0, **style)


def bars(found: Sequence[Estimate], colour: str) -> ErrorBars:
    above = [None if each["high"] is None else abs(each["high"] - centre(each)) for each in found]
    below = [None if each["low"] is None else abs(each["low"] - centre(each)) for each in found]
    made: ErrorBars = {"type": "data", "symmetric": False, "array": above, "arrayminus": below}
    return made | {"color": colour, "width": 3}


def rows(
    title: str, caption: str, labels: Sequence[str], traces: list[Trace], x: PlotAxis, *, tall: bool = False
) -> Chart:
    """A chart with one labelled row for each thing, the first on top."""
    y = axis("", labels=labels)
    y["range"] = y["range"][::-1]
    least, lines = 36 if tall else 28, 1 + max((each.count("<br>") for each in y["ticktext"]), default=0)
    made = chart(title, caption, traces, x, y, 110 + max(least, 16 * lines + 6) * len(labels))
    made.layout.update({"barmode": "overlay", "meta": {"row": least}})
    return made


def thinned(items: list[Item]) -> list[Item]:
    return items[:: -(-len(items) // MOST_DOTS)] if items else items
