"""One of the report's charts as a still SVG picture.

Plotly needs a script of 5 MB, the network or an extension, depending on the notebook. A picture needs none.
It draws what a main plot has: lines, bands, marks, error bars and horizontal bars.
"""

import html
import itertools
import math
from collections.abc import Iterator
from typing import Literal

from rich.cells import cell_len, set_cell_size

from .. import wording
from .pieces.charts import Chart
from .pieces.plotly_json import PlotAxis, Trace

Side = Literal["x", "y"]
Spot = tuple[float, float]

_WIDTH, _LINE, _LETTER = 720, 15, 7.2  # pixels: the picture, a line of text, and a wide letter
_LABEL, _TITLE = 38, 90  # letters, past which they are cut; the tables have them whole
_TICKS, _MARGIN = 6, 0.05
_INK, _GRID = "#222", "#e6e6e6"
_DASHES = {"dash": "8 5", "dot": "2 4", "dashdot": "8 4 2 4", "longdash": "14 5", "longdashdot": "14 4 2 4"}
# Corners, the first one's angle in turns, and the radius of every other corner.
_SHAPES = {"diamond": (4, 0, 1.0), "square": (4, 0.125, 1.0), "star": (10, 0, 0.42), "x": (8, 0.125, 0.3)}


def svg(chart: Chart) -> str:
    layout, traces = chart.layout, chart.traces
    x, y = _Scale(layout["xaxis"], traces, "x"), _Scale(layout["yaxis"], traces, "y")
    legend, top = _legend([trace for trace in traces if "name" in trace] if layout["showlegend"] else [])
    longest = max((cell_len(line) for _, lines in y.ticks for line in lines), default=0)
    left, height = 12 + _LETTER * longest + (_LINE + 8 if y.title else 0), layout["height"] + top - 40
    below = _LINE * max((len(lines) for _, lines in x.ticks), default=1)
    x.pixels, y.pixels = (left, _WIDTH - 30), (height - below - 32, top)
    (x0, x1), (y0, y1) = x.pixels, y.pixels
    frame = f'x="{x0:.0f}" y="{y1:.0f}" width="{x1 - x0:.0f}" height="{y0 - y1:.0f}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" '
        f'height="{height}" font-family="system-ui, sans-serif" font-size="12" fill="{_INK}">',
        f'<rect width="100%" height="100%" fill="#fff"/><clipPath id="frame"><rect {frame}/></clipPath>',
        *legend,
        *_axes(x, y, height),
        '<g clip-path="url(#frame)">',
        *(part for trace in traces for part in _trace(trace, x, y)),
        "</g></svg>",
    ]
    return "".join(parts)


class _Scale:
    """From an axis's values to pixels. `ticks` are places on it, after any logarithm, with lines of text."""

    def __init__(self, axis: PlotAxis, traces: list[Trace], side: Side) -> None:
        self.side, self.is_log, self.has_zero = side, axis["type"] == "log", axis.get("zeroline", False)
        self.title, self.pixels = _words(axis["title"]["text"], _TITLE)[0], (0.0, 1.0)
        values = [value for trace in traces for value in _reach(trace, side)]
        if self.has_zero:
            values.append(0)
        places = [place for place in map(self._place, values) if place is not None]
        low, high = min(places, default=0), max(places, default=0)
        room = _MARGIN * (high - low) if high - low > 1e-12 * abs(high) else _MARGIN * abs(high) or 1
        self.ends = axis.get("range") or (low - room, high + room)
        if "tickvals" in axis:
            labels = (_words(text, _LABEL) for text in axis["ticktext"])
            self.ticks: list[tuple[float, list[str]]] = list(zip(axis["tickvals"], labels, strict=True))
        else:
            self.ticks = [(place, [text]) for place, text in self._numbers(axis)]

    def _numbers(self, axis: PlotAxis) -> Iterator[tuple[float, str]]:
        low, high = sorted(self.ends)
        if self.is_log and high - low > 1:
            powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / _TICKS))
            digits = (1, 2, 5) if high - low < 2.5 else (1,)
            values = [digit * 10.0**power for power in powers for digit in digits]
        else:
            first, last = (10**low, 10**high) if self.is_log else (low, high)
            unit = 10.0 ** math.floor(math.log10((last - first) / _TICKS))
            sizes = (each * unit for each in (1, 2, 5, 10, 20))
            step = max(next(s for s in sizes if (last - first) / s <= _TICKS + 1), axis.get("dtick", 0))
            values = [i * step for i in range(math.ceil(first / step), math.floor(last / step) + 1)]
        for value in values:
            if (place := self._place(value)) is not None and low <= place <= high:
                is_share = axis.get("tickformat", "").endswith("%")
                yield place, wording.percent(value) if is_share else f"{value:,.12g}"

    def _place(self, value: float | None) -> float | None:
        if value is None or not math.isfinite(value) or (self.is_log and value <= 0):
            return None
        return math.log10(value) if self.is_log else value

    def at(self, place: float) -> float:
        (low, high), (first, last) = self.ends, self.pixels
        return float(first + (last - first) * (place - low) / (high - low))

    def __call__(self, value: float | None) -> float | None:
        return None if (place := self._place(value)) is None else self.at(place)


def _intervals(trace: Trace, side: Side) -> Iterator[tuple[int, float, float]]:
    if bars := trace.get("error_x") if side == "x" else trace.get("error_y"):
        for i, (at, below, above) in enumerate(
            zip(trace[side], bars["arrayminus"], bars["array"], strict=True)
        ):
            if at is not None and below is not None and above is not None:
                yield i, at - below, at + above


def _reach(trace: Trace, side: Side) -> list[float | None]:
    return [*trace[side], *(end for _, *ends in _intervals(trace, side) for end in ends)]


def _words(markup: str, most: int) -> list[str]:
    """Plotly's text as plain lines."""
    lines = map(html.unescape, markup.split("<br>"))
    return [line if cell_len(line) <= most else f"{set_cell_size(line, most - 1)}…" for line in lines]


def _text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y + 4:.0f}" text-anchor="{anchor}"{more}>{html.escape(words)}</text>'


def _path(spots: list[Spot], style: str, *, closed: bool = False) -> str:
    return f'<path d="M{"L".join(f"{x:.1f} {y:.1f}" for x, y in spots)}{"Z" if closed else ""}" {style}/>'


def _axes(x: _Scale, y: _Scale, height: float) -> Iterator[str]:
    (x0, x1), (y0, y1) = x.pixels, y.pixels
    for place, lines in x.ticks:
        colour = _INK if x.has_zero and not place else _GRID
        yield _path([(x.at(place), y0), (x.at(place), y1)], f'stroke="{colour}"')
        yield from (_text(x.at(place), y0 + 12 + _LINE * i, line) for i, line in enumerate(lines))
    for place, lines in y.ticks:
        colour = _INK if y.has_zero and not place else _GRID
        yield _path([(x0, y.at(place)), (x1, y.at(place))], f'stroke="{colour}"')
        first = y.at(place) - _LINE * (len(lines) - 1) / 2
        yield from (_text(x0 - 6, first + _LINE * i, line, "end") for i, line in enumerate(lines))
    yield _text((x0 + x1) / 2, height - 14, _words(html.escape(x.title), int((x1 - x0) / _LETTER))[0])
    upright = _words(html.escape(y.title), int(height / _LETTER) - 4)[0]
    yield _text(-(y0 + y1) / 2, 12, upright, more=' transform="rotate(-90)"')


def _legend(traces: list[Trace]) -> tuple[list[str], int]:
    """Its parts, and the height that they take."""
    parts, x, y = list[str](), 12.0, 14
    for trace in traces:
        name = _words(trace["name"], _LABEL)[0]
        if x + (size := 44 + _LETTER * cell_len(name)) > _WIDTH:
            x, y = 12, y + _LINE + 4
        if trace["type"] == "bar" or trace.get("fill"):
            parts += _line(trace, _box(x, x + 22, y - 5, y + 5))
        else:
            parts += [*_line(trace, [(x, y), (x + 22, y)]), *_marks(trace, [(x + 11, y)])]
        parts.append(_text(x + 27, y, name, "start"))
        x += size
    return parts, y + 16 if traces else 10


def _box(x0: float, x1: float, y0: float, y1: float) -> list[Spot]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def _trace(trace: Trace, x: _Scale, y: _Scale) -> Iterator[str]:
    pairs = list(zip(map(x, trace["x"]), map(y, trace["y"]), strict=True))
    spots = {i: (across, up) for i, (across, up) in enumerate(pairs) if across is not None and up is not None}
    if trace["type"] == "bar":
        half = trace.get("width", 0.8) * abs(y.at(1) - y.at(0)) / 2
        for across, up in spots.values():
            yield from _line(trace, _box(x.at(0), across, up - half, up + half))
    else:
        for is_known, rows in itertools.groupby(range(len(pairs)), spots.__contains__):
            yield from _line(trace, [spots[i] for i in rows]) if is_known else ()
    for scale in (x, y):
        for i, low, high in (each for each in _intervals(trace, scale.side) if each[0] in spots):
            ends, (across, up) = (scale(low) or scale.pixels[0], scale(high) or scale.pixels[1]), spots[i]
            caps = itertools.product(ends, (0, -3, 3, 0))
            bar = [(end, up + cap) if scale is x else (across + cap, end) for end, cap in caps]
            colour = (trace["error_x"] if scale is x else trace["error_y"])["color"]
            yield _path(bar, f'fill="none" stroke="{colour}" stroke-width="2"')
    yield from _marks(trace, list(spots.values()))


def _line(trace: Trace, spots: list[Spot]) -> Iterator[str]:
    if trace["type"] == "bar":
        yield _path(spots, f'fill="{trace["marker"]["color"]}"', closed=True)
    elif "lines" in trace["mode"]:
        line, fill = trace["line"], trace.get("fillcolor", "none")
        if line.get("shape") == "hv":
            spots = [*(each for a, b in itertools.pairwise(spots) for each in (a, (b[0], a[1]))), spots[-1]]
        style = f'fill="{fill}" stroke="{line["color"]}" stroke-width="{line["width"]}"'
        dashes = f' stroke-dasharray="{_DASHES[line["dash"]]}"' if line.get("dash") in _DASHES else ""
        yield _path(spots, style + dashes, closed=fill != "none")


def _marks(trace: Trace, spots: list[Spot]) -> Iterator[str]:
    if "markers" in trace.get("mode", ""):
        marker = trace.get("marker") or {"color": trace["line"]["color"]}
        shape, _, kind = marker.get("symbol", "circle").partition("-")
        style = f'fill="{"#fff" if kind == "open" else marker["color"]}" stroke="{marker["color"]}"'
        radius = marker.get("size", 6) / 2
        for x, y in spots:
            if shape not in _SHAPES:
                yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" {style}/>'
                continue
            corners, turn, inner = _SHAPES[shape]
            radii = [1.3 * radius * (inner if k % 2 else 1) for k in range(corners)]
            rays = [(r, math.tau * (turn + k / corners)) for k, r in enumerate(radii)]
            yield _path([(x + r * math.sin(a), y - r * math.cos(a)) for r, a in rays], style, closed=True)
