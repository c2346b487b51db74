"""Each factor's effect, with its direction and in the output's own units: in words, a table and a chart."""

from collections.abc import Iterator

from ... import wording
from ...record.private import SavedEffect, SavedStep
from ...record.public import Difference
from .. import summary
from ..estimates import interval, is_clear
from ..summary import Section
from . import charts, what_matters
from .charts import BLUE, GREY, MOST_ROWS, ORANGE, Chart
from .plotly_json import Trace
from .reading import Reading

_EXACT = 1e-9  # of a change: an interval so narrow is round-off
_BARS = {"rises": BLUE, "falls": ORANGE, "no clear change": "#cccccc"}


def magnitude(change: Difference) -> str:
    """Without its sign, for a sentence that gives the direction in words."""
    mean, low, high = change["mean"], change["low"], change["high"]
    if low is None or high is None:
        return f"about {wording.number(abs(mean), 3)}"
    if high - low <= _EXACT * abs(mean):
        return wording.number(abs(mean))
    return interval(change if mean > 0 else Difference(mean=-mean, low=-high, high=-low))


def is_rough(reading: Reading) -> bool:
    return reading.is_search or "sensitivity" in reading.public


def _direction(change: Difference) -> str:
    if is_clear(change) or (change["low"] is None and change["mean"]):
        return "rises" if change["mean"] > 0 else "falls"
    return "no clear change"


def shows(effect: SavedEffect) -> bool:
    return "between" in effect or any(_direction(s["change"]) != "no clear change" for s in effect["steps"])


def longest(effect: SavedEffect) -> SavedStep:
    return max(effect["steps"], key=lambda step: abs(step["change"]["mean"]))


def _span(step: SavedStep, word: str = "to") -> str:
    return f"{wording.level(step['start'])} {word} {wording.level(step['end'])}"


def _changes(reading: Reading, change: Difference) -> str:
    if (direction := _direction(change)) == "no clear change":
        if change["low"] == change["high"]:
            return "does not change"
        return (
            "changes too little for these runs to show"
            if is_rough(reading)
            else f"shows no clear change ({interval(change)})"
        )
    rough = f"about {_two_digits(abs(change['mean']))}"
    return f"{direction} by {rough if is_rough(reading) else magnitude(change)}"


def _two_digits(value: float) -> str:
    return wording.number(float(f"{value:.2g}"))


def sentence(reading: Reading, output: str, factor: str) -> str:
    effect = reading.effects[output][factor]
    first = effect["steps"][0]
    text = f"As {factor} goes from {_span(first)}, {reading.called(output)} "
    if reading.space.axes[reading.space.names.index(factor)].levels:
        new, old = wording.level(first["end"]), wording.level(first["start"])
        text = f"With {factor}={new} in place of {old}, {reading.called(output)} "
    for i, step in enumerate(effect["steps"]):
        text += f"; from there to {wording.level(step['end'])} it " * (i > 0) + _changes(
            reading, step["change"]
        )
        if "between" in effect and step is longest(effect):
            least, most = effect["between"]
            if least * most > 0 and is_clear(step["change"]):
                ends = [_two_digits(end) for end in sorted((abs(least), abs(most)))]
            else:
                ends = [
                    f"a {'rise' if end > 0 else 'fall'} of {_two_digits(abs(end))}" for end in (least, most)
                ]
            text += f" on average ({' to '.join(ends)}, depending mainly on {effect['partner']})"
    return f"{text}."


def ranked_by(reading: Reading, output: str) -> list[str]:
    """The factors that are shown to matter, largest first."""
    if shares := reading.public.get("sensitivity", {}).get(output):
        return what_matters.with_a_share(shares)
    if entry := reading.public.get("screening", {}).get(output):
        return entry["important"]
    return [name for name, effect in reading.effects[output].items() if shows(effect)]


def basis(reading: Reading, output: str) -> str:
    """What the effects on this output are effects of."""
    has_levels = any(len(axis.levels) > 2 for axis in reading.space.axes)
    return _origin(reading, output) + " Of several levels, the two furthest apart are compared." * has_levels


def _origin(reading: Reading, output: str) -> str:
    if reading.is_search:
        return (
            "Rough figures, from the search's own runs: each factor over the values that were "
            "tried, with the others as at the best setting. Where the output is steep, they can be far off."
        )
    if "sensitivity" in reading.public:
        return "The shares have intervals. The changes are rough, and averaged over the other factors."
    if "screening" in reading.public:
        return f"Each change is averaged over the ends of the other factors ({reading.confidence})."
    several = len(reading.varying) > 1
    if not reading.effects_are_modelled(output):
        over = ", averaged over the settings that differ in that factor alone" * several
        return f"From the simulated means{over} ({reading.confidence})."
    over = ", averaged over the other factors' ranges" * several
    if (region := reading.slices.region) and several:
        over = (
            f", as far as the constraints allow from {reading.words(region.settings(region.centre[None])[0])}"
        )
        over += ", with other factors making up for an equality" * bool(region.rules.equalities.any())
    doubt = " The metamodel is not valid, so these may be far off." * (
        reading.surfaces[output].valid is False
    )
    return f"From the metamodel{over} ({reading.confidence}, with room for its misfit).{doubt}"


def table(reading: Reading, output: str, most: int) -> Iterator[Section]:
    effects, public = reading.effects[output], reading.public
    order, name, extra = list(effects), "", dict[str, str]()
    if shares := public.get("sensitivity", {}).get(output):
        order, name = summary.by_total(shares), "total share"
        extra = {factor: f"{max(shares['total'][factor]['estimate'], 0):.0%}" for factor in order}
    elif entry := public.get("screening", {}).get(output):
        extra, name = summary.calls(entry), "matters"
        order = list(extra)
    rows = [
        [str(rank), factor, *[extra.get(factor, "")] * bool(extra)]
        + [sentence(reading, output, factor) if factor in effects else "n/a"]
        for rank, factor in enumerate(order, 1)
    ]
    if rows:
        header = ["rank", "factor", *[name] * bool(extra), "effect"]
        title = f"The factors, by their effect on {output}"
        is_drawn = len(effects) > 1 and not summary.is_scattered(reading.record)  # with the same words
        yield Section(title, [basis(reading, output)] * (not is_drawn), header, rows, len(header)).cut(most)


def chart(reading: Reading, output: str, most: int = MOST_ROWS) -> Iterator[Chart]:
    every = [(name, each, step) for name, each in reading.effects[output].items() for step in each["steps"]]
    if not (rows := every[:most]):
        return
    traces: list[Trace] = []
    for direction, colour in _BARS.items():
        own = {i: s["change"] for i, (_, _, s) in enumerate(rows) if _direction(s["change"]) == direction}
        if own:
            bar = charts.bar([each["mean"] for each in own.values()], list(own), colour, direction)
            if not is_rough(reading):
                bar["error_x"] = charts.bars(list(own.values()), "#222222")
            traces.append(bar)
    x, y = list[float | None](), list[float | None]()
    for i, (_, effect, step) in enumerate(rows):
        if "between" in effect and step is longest(effect):
            x, y = [*x, *effect["between"], None], [*y, i + 0.42, i + 0.42, None]
    if x:
        traces.append(charts.line(x, y, GREY, "dot", name="its range over the other factors"))
    labels = [f"{name}: {_span(step, '→')}" for name, _, step in rows]
    shown, count = len({name for name, _, _ in rows}), len(reading.effects[output])
    caption = basis(reading, output) + f" These are the largest {shown} of {count:,}." * (shown < count)
    x_axis = charts.axis(f"change in {reading.called(output)}", zero=True)
    yield charts.rows(f"What moves {output}", caption, labels, traces, x_axis)
