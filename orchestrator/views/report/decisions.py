"""The choice of a search or a selection: its limits, the feasible settings, and what others would cost."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ... import wording
from ...record.private import SavedGap, SavedLimit
from ...record.public import Difference, Mean
from ...values import Setting
from ..estimates import interval, is_clear
from ..summary import FEASIBILITY, Section, is_corrected
from . import charts, scenarios
from .charts import BLUE, GREEN, GREY, MOST_ROWS, ORANGE, RED, Chart
from .effects import magnitude
from .plotly_json import Style, Trace
from .reading import Reading

_MARKS = {
    "infeasible": (RED, "x"),
    "not judged": (GREY, "circle-open"),
    "dropped": (GREY, "circle-open"),
    "too near to call": (ORANGE, "diamond"),
    "not shown feasible": (ORANGE, "diamond"),
    "feasible": (BLUE, "circle"),
    "in contention": (BLUE, "circle"),
    "runner-up": (BLUE, "circle"),
    "start": ("#222222", "square"),
    "nearest": (ORANGE, "star"),
    "best so far": (GREEN, "star"),
    "chosen": (GREEN, "star"),
}
BARRED = ("infeasible", "too near to call", "not shown feasible")
_RIVALS_OF_A_SEARCH = 8
_APART = 0.05  # of a factor's range
_DRAWN = 12  # settings in a plot of the choice and its rivals
_WITH_BARS = 40  # settings, past which their intervals would hide the plot


class Rival(NamedTuple):
    """`gap` is its goal less that of the choice."""

    factors: Setting
    gap: Difference | None
    standing: str


def side(limit: SavedLimit, found: Mean | None) -> str:
    """Where an interval lies."""
    if found is None or found["low"] is None or found["high"] is None:
        return "not judged"
    excesses = [limit["sign"] * (end - limit["bound"]) for end in (found["low"], found["high"])]
    return "feasible" if max(excesses) <= 0 else "infeasible" if min(excesses) > 0 else "not shown feasible"


def standing(reading: Reading, setting: Setting) -> str:
    best, point = reading.best, reading.point_at(setting)
    if best and setting == best["factors"]:
        is_final = reading.public["status"] == "converged"
        return "nearest" if not best["feasible"] else "chosen" if is_final else "best so far"
    if point and "feasibility" in point:
        return FEASIBILITY[point["feasibility"]]
    if not reading.limits:
        if reading.is_search:
            return "runner-up"
        return "in contention" if best and setting in best.get("contenders", ()) else "dropped"
    sides = {side(each, reading.estimates_at(setting).get(each["output"])) for each in reading.limits}
    return next(each for each in _MARKS if each in sides)


def _unpaired(one: Mean, base: Mean) -> Difference:
    """For a record that kept no gaps. It is too wide where the settings shared their seeds."""
    gap, ends = one["mean"] - base["mean"], [(each["low"], each["high"]) for each in (one, base)]
    halves = [(high - low) / 2 for low, high in ends if low is not None and high is not None]
    half = math.hypot(*halves)
    return (
        Difference(mean=gap, low=gap - half, high=gap + half)
        if len(halves) == 2
        else Difference(mean=gap, low=None, high=None)
    )


def rivals(reading: Reading) -> list[Rival]:
    """Best first."""
    if not (goal := reading.goal) or not (best := reading.best) or goal["output"] not in best["outputs"]:
        return []
    name, gaps = goal["output"], list[SavedGap]()
    if saved := reading.private.get("runners_up"):
        gaps = saved["others"]
    elif not reading.is_search:
        gaps = [
            {"factors": point["factors"], "gap": _unpaired(point["outputs"][name], best["outputs"][name])}
            for point in reading.having(name)
            if point["factors"] != best["factors"]
        ]
    start = best.get("start", {}).get("factors")
    if reading.is_search:
        gaps = [each for each in gaps if _is_apart(reading, each["factors"], best["factors"])]
    found = [
        Rival(each["factors"], each["gap"], standing(reading, each["factors"]))
        for each in sorted(gaps, key=lambda each: goal["sign"] * each["gap"]["mean"])
        if each["factors"] != start
    ]
    return _nearest(found, _RIVALS_OF_A_SEARCH) if reading.is_search else found


def _is_apart(reading: Reading, one: Setting, other: Setting) -> bool:
    """A search's last small steps are no alternatives to its answer."""
    for axis, (a, b) in zip(reading.space.axes, reading.space.values([one, other]).T.tolist(), strict=True):
        if a != b and (axis.levels or axis.size < 1 / _APART):
            return True
        span = max(abs(a), abs(b)) if axis.log or math.isinf(axis.high - axis.low) else axis.high - axis.low
        if abs(a - b) > _APART * span:
            return True
    return False


def _nearest(found: list[Rival], most: int) -> list[Rival]:
    """The best that may be feasible; then, for a third of the room, the others that are nearest to them."""
    may_do, barred = ([each for each in found if (each.standing in BARRED) is b] for b in (False, True))
    ahead = found.index(may_do[0]) if may_do else 0
    may_do = may_do[: most - min(len(barred), most // 3)]
    room = most - len(may_do)
    return may_do + barred[max(ahead - room, 0) :][:room]


def _rows(reading: Reading, most: int) -> list[Rival]:
    if not (best := reading.best) or not best["outputs"] or not reading.goal:
        return []
    rows = [Rival(best["factors"], None, standing(reading, best["factors"]))]
    rows += _nearest(rivals(reading), most - 1)
    if (start := best.get("start")) and start["factors"] != best["factors"]:
        gap = None
        if gain := best.get("improvement"):
            ends = [
                None if end is None else reading.goal["sign"] * end for end in (gain["low"], gain["high"])
            ]
            low, high = ends[:: reading.goal["sign"]]
            gap = Difference(mean=reading.goal["sign"] * gain["mean"], low=low, high=high)
        rows.append(Rival(start["factors"], gap, "start"))
    return rows


def compared(name: str, gap: Difference) -> str:
    """Such as "cost is higher by 3 ± 1"."""
    if is_clear(gap) or (gap["low"] is None and gap["mean"]):
        return f"{name} is {'higher' if gap['mean'] > 0 else 'lower'} by {magnitude(gap)}"
    if gap["low"] == gap["high"]:
        return f"{name} is the same"
    return f"{name} is not clearly different ({_signed(gap)})"


def _signed(gap: Difference | None) -> str:
    return f"+{interval(gap)}" if gap and gap["mean"] > 0 else interval(gap)


def table(reading: Reading) -> Iterator[Section]:
    if not (goal := reading.goal) or len(rows := _rows(reading, MOST_ROWS)) < 2:
        return
    names = list(dict.fromkeys([goal["output"], *(each["output"] for each in reading.limits)]))
    cells = [
        [reading.full_label(each.factors), each.standing]
        + ["0" if each is rows[0] else _signed(each.gap)]
        + [interval(reading.estimates_at(each.factors).get(name)) for name in names]
        for each in rows
    ]
    note = f"The difference is what taking that setting in place of the choice would do to {goal['output']}."
    if reading.is_search:
        note += " The runners-up were measured during the search, and not confirmed on fresh seeds."
    elif (others := len(reading.public["points"]) - len(rows)) > 0:
        note += f" Left out: {wording.count(others, 'other setting')}."
    header = ["setting", "standing", f"difference in {goal['output']}", *names]
    yield Section("The runners-up", [note], header, cells, 2)


def field(reading: Reading, output: str, most: int = _DRAWN) -> Iterator[Chart]:
    """The choice and its rivals."""
    if rows := [each for each in _rows(reading, most) if output in reading.estimates_at(each.factors)]:
        note = " The first row's interval allows for its having been picked." * is_corrected(reading.record)
        every = len(reading.having(output))
        note += f" These are {len(rows)} of {every:,} settings." * (
            not reading.is_search and len(rows) < every
        )
        settings, groups = [each.factors for each in rows], [each.standing for each in rows]
        yield scenarios.smore(reading, output, settings, groups, _MARKS, note)


def trade_off(reading: Reading, output: str) -> Iterator[Chart]:
    """The goal against an output that is limited, at every setting tried."""
    limits = [each for each in reading.limits if each["output"] == output]
    if not limits or not (goal := reading.goal) or (name := goal["output"]) == output:
        return
    groups: dict[str, list[tuple[Setting, Mapping[str, Mean]]]] = {}
    settings = [p["factors"] for p in reading.having(output) if reading.point_at(p["factors"]) is p]
    best = reading.best
    special = [best["factors"], best.get("start", best)["factors"]] if best and best["outputs"] else []
    for setting in [each for each in charts.thinned(settings) if each not in special] + special[
        : 1 + (special[:1] != special[1:])
    ]:
        if name in (found := reading.estimates_at(setting)) and output in found:
            group = standing(reading, setting)
            if reading.is_search and setting not in special[:1]:
                group = "start" if setting in special else _as_measured(reading, found)
            groups.setdefault(group, []).append((setting, found))
    if not groups:
        return
    traces: list[Trace] = []
    marks = {"broke a limit": (RED, "x-thin-open"), "met the limits": (BLUE, "circle-open")} | _MARKS
    for group, (colour, symbol) in marks.items():
        if own := groups.get(group):
            x, y = ([found[each] for _, found in own] for each in (output, name))
            more: Style = {"name": group, "hovertext": [reading.words(setting) for setting, _ in own]}
            if group in _MARKS and (len(settings) <= _WITH_BARS or len(own) == 1):
                more |= {"error_x": charts.bars(x, colour), "error_y": charts.bars(y, colour)}
            size = charts.SIZES.get(symbol, 8) + 1 if group in _MARKS else 6
            at = [each["mean"] for each in x], [each["mean"] for each in y]
            traces.append(charts.dots(*at, colour, symbol, size=size, **more))
    heights = [found[name]["mean"] for own in groups.values() for _, found in own]
    pad = (max(heights) - min(heights)) / 20 or abs(heights[0]) / 20 or 1
    ends = [min(heights) * 0.8 if charts.is_vast(heights) else min(heights) - pad, max(heights) + pad]
    for each in limits:
        traces.append(charts.line([each["bound"]] * 2, ends, RED, "dash", name=charts.text(each["text"])))
    allowed = (
        "between the lines"
        if len(limits) > 1
        else f"{'left' if limits[0]['sign'] > 0 else 'right'} of the line"
    )
    better = "lower" if goal["sign"] > 0 else "higher"
    caption = f"Each mark is a setting. Those {allowed} are allowed, and {better} is better."
    caption += " Most rest on a few runs, so some met the limit by luck." * (
        reading.is_search and not reading.is_exact
    )
    widths = [found[output]["mean"] for own in groups.values() for _, found in own]
    widths += [each["bound"] for each in limits]
    x_axis, y_axis = (
        charts.axis(output, log=charts.is_vast(widths)),
        charts.axis(name, log=charts.is_vast(heights)),
    )
    yield charts.chart(f"{name} against the limit on {output}", caption, traces, x_axis, y_axis)


def _as_measured(reading: Reading, found: Mapping[str, Mean]) -> str:
    return "met the limits" if reading.meets_limits(found) else "broke a limit"
