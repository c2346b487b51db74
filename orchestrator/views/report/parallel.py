"""Parallel coordinates: a line for each setting, through all its outputs."""

from collections.abc import Iterator

import numpy as np

from ... import wording
from . import charts, decisions
from .charts import BLUE, COLOURS, DASHES, GREEN, GREY, RED, Chart
from .plotly_json import Trace
from .reading import Reading

_FEWEST_OUTPUTS, _MOST_OUTPUTS, _MOST_FACTORS, _MOST_LINES = 3, 24, 6, 120
_ROW = 52  # pixels
_LOOKS = dict.fromkeys((*decisions.BARRED, "not judged"), (GREY, "dash")) | {"infeasible": (RED, "dot")}


def chart(reading: Reading) -> Iterator[Chart]:
    """Its axes lie across, one below the other, which leaves room for their names on a phone."""
    points = [p for p in reading.public["points"] if p["outputs"] and reading.point_at(p["factors"]) is p]
    every = dict.fromkeys([*reading.outputs, *reading.private["aims"]])
    names = [name for name in every if sum(name in point["outputs"] for point in points) > 1][:_MOST_OUTPUTS]
    if len(names) < _FEWEST_OUTPUTS:
        return
    chosen = reading.best["factors"] if reading.best else None
    shown = points
    if len(points) > _MOST_LINES:
        shown = sorted(points, key=lambda p: (p["factors"] != chosen, -p["replicates"]))[:_MOST_LINES]
    settings = [point["factors"] for point in shown]
    numeric = [a.name for a in reading.space.axes if not a.levels and a.size > 1]
    factors = numeric if len(shown) > len(COLOURS) and len(numeric) <= _MOST_FACTORS else []
    means = [
        [p["outputs"][name]["mean"] if name in p["outputs"] else np.nan for name in names] for p in shown
    ]
    values = np.column_stack(
        [np.array([[each[name] for name in factors] for each in settings], float), means]
    )
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for limit in (each for each in reading.limits if each["output"] in names):
        row = len(factors) + names.index(limit["output"])
        low[row], high[row] = min(low[row], limit["bound"]), max(high[row], limit["bound"])
    spans = np.where(high > low, high - low, np.nan)
    places = np.where(np.isnan(spans) & ~np.isnan(values), 0.5, (values - low) / spans).round(4)
    rows, traces, named = list(range(values.shape[1])), list[Trace](), set[str]()
    for i in sorted(range(len(shown)), key=lambda i: settings[i] == chosen):
        name, (colour, dash), width = "a setting", (BLUE, "solid"), 1
        if len(shown) <= len(COLOURS) and not reading.goal:
            name, colour, dash, width = reading.words(settings[i]), COLOURS[i], DASHES[i], 2
        elif reading.goal:
            name = decisions.standing(reading, settings[i])
            name = "a setting" if name == "runner-up" else name
            colour, dash, width = (
                (GREEN, "solid", 4) if settings[i] == chosen else (*_LOOKS.get(name, (BLUE, "solid")), 1)
            )
        line = charts.line(places[i], rows, colour, dash, width=width, hoverinfo="text")
        line |= {"hovertext": charts.text(reading.words(settings[i])), "opacity": 1 if width > 1 else 0.45}
        traces.append(line | ({} if name in named else {"name": charts.text(name)}))
        named.add(name)
    for limit in (each for each in reading.limits if each["output"] in names):
        row = len(factors) + names.index(limit["output"])
        at = [np.nan_to_num((limit["bound"] - low[row]) / spans[row], nan=0.5)], [row]
        symbol = "triangle-left" if limit["sign"] > 0 else "triangle-right"
        traces.append(charts.dots(*at, "#222222", symbol, size=13, name=charts.text(limit["text"])))
    labels = [
        f"{name} ({wording.number(least, 3)} to {wording.number(most, 3)})"
        for name, least, most in zip(factors + names, low.tolist(), high.tolist(), strict=True)
    ]
    x = charts.axis("") | {"tickvals": [0, 1], "ticktext": ["least", "most"], "range": [-0.08, 1.08]}
    caption = "Each line is one setting. Lines that cross between two rows show a trade-off."
    caption += f" These are the {len(shown)} most simulated of {len(points):,}." * (len(shown) < len(points))
    made = charts.rows("All outputs at once", caption, labels, traces, x, tall=True)
    made.layout["meta"] = {"row": _ROW, "follow": True}
    yield made
