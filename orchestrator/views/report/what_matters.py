"""The plots and the plain words of a screening and of a sensitivity study."""

from collections.abc import Iterator

from ... import wording
from ...record.public import ScreeningEntry, SensitivityEntry
from ...record.record import Record
from .. import summary
from . import charts
from .charts import BLUE, GREY, MOST_ROWS, ORANGE, RED, Chart

_STYLES = {"yes": ("matters", BLUE, "circle"), "no": ("does not", GREY, "circle-open")}
_UNDECIDED = ("undecided", ORANGE, "diamond")
_BELOW = 6  # factors under the threshold that are drawn, to show how far under the largest are
_APART = 0.15  # of a row, between a factor's two indices
_SLIGHT = 0.02  # a total share below which a factor is not worth pinning down
_OVERLAP = 1.05  # the sum of the total shares, past which a reader would wonder
_NAMED = 8  # factors in a sentence


def plots(name: str, record: Record, most: int = MOST_ROWS) -> Iterator[Chart]:
    if effects := record.public.get("screening", {}).get(name):
        yield _effects(name, effects, most)
    if shares := record.public.get("sensitivity", {}).get(name):
        yield _indices(name, shares, most)


def _effects(name: str, entry: ScreeningEntry, most: int) -> Chart:
    calls = summary.calls(entry)
    shown = list(calls)[: min(len(entry["important"]) + len(entry["undecided"]) + _BELOW, most)]
    limit, bottom = entry["threshold"], len(shown) - 0.4
    edges = [-limit, -limit], [limit, limit]
    traces = [charts.line(edges[0], [-0.6, bottom], RED, "dash", width=1, name="threshold")]
    traces.append(charts.line(edges[1], [-0.6, bottom], RED, "dash", width=1))
    for call in dict.fromkeys(calls[factor] for factor in shown):
        label, colour, symbol = _STYLES.get(call, _UNDECIDED)
        own = {i: entry["effects"][factor] for i, factor in enumerate(shown) if calls[factor] == call}
        x, errors = [each["estimate"] for each in own.values()], charts.bars(list(own.values()), colour)
        traces.append(charts.dots(x, own, colour, symbol, name=label, error_x=errors))
    caption = "The change from a factor's low to its high, averaged over the ends of the others."
    if any("levels" in entry["effects"][factor] for factor in shown):
        caption += " For levels, the table says from which to which."
    caption += _largest(len(shown), len(calls))
    return charts.rows(
        f"What matters for {name}", caption, shown, traces, charts.axis(f"effect on {name}", zero=True)
    )


def _indices(name: str, entry: SensitivityEntry, most: int) -> Chart:
    shown, traces = summary.by_total(entry)[:most], []
    for indices, label, colour, symbol, shift in (
        (entry["total"], "total", BLUE, "circle", -_APART),
        (entry["first"], "alone", RED, "diamond", _APART),
    ):
        found = [indices[factor] for factor in shown]
        x, y = [each["estimate"] for each in found], [i + shift for i in range(len(shown))]
        traces.append(charts.dots(x, y, colour, symbol, name=label, error_x=charts.bars(found, colour)))
    caption = "Each factor's share of the variation in the mean. The total counts its interactions too."
    x_axis = charts.axis("share", zero=True) | {"tickformat": ".0%"}
    return charts.rows(
        f"Shares of the variation in {name}",
        caption + _largest(len(shown), len(entry["total"])),
        shown,
        traces,
        x_axis,
    )


def _largest(shown: int, every: int) -> str:
    return f" These are the largest {shown} of {every:,}." * (shown < every)


def with_a_share(entry: SensitivityEntry) -> list[str]:
    """The factors whose total share is clear of zero, and does not round to it. The largest is first."""
    totals = entry["total"]
    return [
        factor
        for factor in summary.by_total(entry)
        if (totals[factor]["low"] or 0) > 0 and round(totals[factor]["estimate"], 2) > 0
    ]


def _is_slight(entry: SensitivityEntry, factor: str) -> bool:
    high = entry["total"][factor]["high"]
    return high is not None and high < _SLIGHT


def answer(name: str, record: Record) -> str:
    if entry := record.public.get("screening", {}).get(name):
        limit, important = wording.number(entry["threshold"], 3), entry["important"]
        text = f"No factor is shown to move {name} by {limit} or more."
        if important:
            verb = "moves" if len(important) == 1 else "move"
            text = f"{len(important):,} of {wording.count(len(entry['effects']), 'factor')} {verb} {name} by "
            text += f"{limit} or more: {wording.some(important, _NAMED)}."
        return text + f" Undecided: {wording.some(entry['undecided'], _NAMED)}." * bool(entry["undecided"])
    if shares := record.public.get("sensitivity", {}).get(name):
        totals = {factor: shares["total"][factor]["estimate"] for factor in with_a_share(shares)}
        if not totals:
            return f"No factor's share of the variation in {name} is clear of zero."
        parts = [f"{factor} ({share:.0%})" for factor, share in totals.items()]
        text = f"The variation in {name} comes from {wording.some(parts, _NAMED)}"
        if open_ones := [
            each for each in shares["total"] if each not in totals and not _is_slight(shares, each)
        ]:
            text += f", and perhaps from {wording.some(open_ones)}"
        if sum(totals.values()) > _OVERLAP:
            return f"{text}. Shares overlap where factors interact."
        return f"{text}."
    return ""


def next_step(record: Record, name: str, foremost: list[str]) -> str:
    """The factors to go on with are those of this output. Those that can be fixed matter for none."""
    if "screening" not in record.public:
        entries = record.public["sensitivity"]
        if not foremost:
            return "Read the shares below."
        text = f"To narrow down {name}, pin down {wording.some(foremost)} first."
        if idle := [
            f for f in entries[name]["total"] if all(_is_slight(each, f) for each in entries.values())
        ]:
            text += f" {wording.some(idle, _NAMED)} can be fixed, with under {_SLIGHT:.0%}"
            text += " each." if len(idle) > 1 else "."
        return text
    found = record.public["screening"].values()
    kept = list(dict.fromkeys(factor for each in found for factor in each["important"] + each["undecided"]))
    if not kept:
        return "No factor needs further study at this threshold."
    text = f"Study {wording.some(kept, _NAMED)} further."
    if not (others := max(len(each["effects"]) for each in found) - len(kept)):
        return text
    rest = f"the other {others:,}" if others > 1 else "the other one"
    if any(each["code"] == "not-linear" for each in record.public["warnings"]):
        return f"{text} Read the warning not-linear before fixing {rest}."
    return f"{text} Fix {rest}."
