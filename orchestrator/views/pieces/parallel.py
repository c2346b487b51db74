"""Parallel coordinates: a line for each setting, through all its outputs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ... import wording
from ...values import Setting
from . import charts
from .charts import BLUE, COLOURS, DASHES, Chart
from .facts import Facts
from .plotly_json import Trace

_FEWEST_OUTPUTS, _MOST_OUTPUTS, _MOST_FACTORS, _MOST_LINES = 3, 24, 6, 120
_ROW = 52  # pixels


class LineStyle(NamedTuple):
    name: str = "a setting"
    colour: str = BLUE
    dash: str = "solid"
    width: int = 1


Styler = Callable[[Setting], LineStyle]


def chart(facts: Facts, style: Styler | None) -> Iterator[Chart]:
    """Its axes lie across, one below the other, which leaves room for their names on a phone."""
    points = [p for p in facts.public["points"] if p["outputs"] and facts.point_at(p["factors"]) is p]
    every = dict.fromkeys([*facts.outputs, *facts.private["aims"]])
    names = [name for name in every if sum(name in point["outputs"] for point in points) > 1][:_MOST_OUTPUTS]
    if len(names) < _FEWEST_OUTPUTS:
        return
    chosen = best["factors"] if (best := facts.public["optimum"]) else None
    shown = points
    if len(points) > _MOST_LINES:
        shown = sorted(points, key=lambda p: (p["factors"] != chosen, -p["replicates"]))[:_MOST_LINES]
    settings = [point["factors"] for point in shown]
    factors = facts.numeric if len(shown) > len(COLOURS) and len(facts.numeric) <= _MOST_FACTORS else []
    levels = np.array([[each[name] for name in factors] for each in settings], float)
    means = [[p["outputs"][n]["mean"] if n in p["outputs"] else np.nan for n in names] for p in shown]
    values = np.column_stack([levels, means])
    limits = [(len(factors) + names.index(e.output), e) for e in facts.limits if e.output in names]
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for row, limit in limits:
        low[row], high[row] = min(low[row], limit.bound), max(high[row], limit.bound)
    spans = np.where(high > low, high - low, np.nan)
    places = np.where(np.isnan(spans) & ~np.isnan(values), 0.5, (values - low) / spans).round(4)
    rows, traces, named = list(range(values.shape[1])), list[Trace](), set[str]()
    for i in sorted(range(len(shown)), key=lambda i: settings[i] == chosen):
        name, colour, dash, width = style(settings[i]) if style else LineStyle()
        if not style and len(shown) <= len(COLOURS):
            name, colour, dash, width = facts.words(settings[i]), COLOURS[i], DASHES[i], 2
        line = charts.line(places[i], rows, colour, dash, width=width, hoverinfo="text")
        line |= {"hovertext": charts.text(facts.words(settings[i])), "opacity": 1 if width > 1 else 0.45}
        traces.append(line | ({} if name in named else {"name": charts.text(name)}))
        named.add(name)
    for row, limit in limits:
        at = [np.nan_to_num((limit.bound - low[row]) / spans[row], nan=0.5)], [row]
        symbol = "triangle-left" if limit.sign > 0 else "triangle-right"
        traces.append(charts.dots(*at, "#222222", symbol, size=13, name=charts.text(limit.text)))
    labels = [
        f"{name} ({wording.number(least, 3)} to {wording.number(most, 3)})"
        for name, least, most in zip(factors + names, low.tolist(), high.tolist(), strict=True)
    ]
    x = charts.axis("") | {"tickvals": [0, 1], "ticktext": ["least", "most"], "range": [-0.08, 1.08]}
    caption = "Each line is one setting. Lines that cross between two rows show a trade-off."
    if len(shown) < len(points):
        caption += f" These are the {len(shown)} most simulated of {len(points):,}."
    made = charts.rows("All outputs at once", caption, labels, traces, x, tall=True)
    made.layout["meta"] = {"row": _ROW, "follow": True}
    yield made
