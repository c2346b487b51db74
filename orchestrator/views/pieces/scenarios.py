"""Risk beside error: each scenario's single runs with the interval of its mean, and the differences."""

from collections.abc import Iterable, Iterator, Sequence

from ... import wording
from ...record import round_off
from ...record.public import Estimate
from ...record.record import Record
from ...values import Setting
from . import charts
from .charts import BLUE, GREY, MOST_ROWS, Chart, Mark
from .estimates import interval, is_clear
from .facts import Facts
from .plotly_json import Trace
from .tables import TextBlock

_OF_A_DESIGN = 12  # settings that are drawn where a metamodel chose them
_BOX = 0.27  # of a row: half a box's height


def _marked(
    found: Sequence[Estimate], hover: list[str], marks: Sequence[Mark], legend: Iterable[Mark]
) -> Iterator[Trace]:
    for mark in legend:
        if rows := [i for i, each in enumerate(marks) if each == mark]:
            texts = [f"{hover[i]}: {interval(found[i])}" for i in rows]
            yield charts.estimates([found[i] for i in rows], rows, mark, hovertext=texts, hoverinfo="text")


def against_zero(found: Sequence[Estimate], hover: list[str]) -> list[Trace]:
    clear, unclear = Mark("clear of zero", BLUE, "circle"), Mark("may be zero", GREY, "circle-open")
    marks = [clear if is_clear(each) else unclear for each in found]
    return list(_marked(found, hover, marks, [clear, unclear]))


def _boxes(spreads: list[list[float] | None]) -> list[Trace]:
    """Drawn as lines, since Plotly's own boxes cannot be hovered apart from the means."""
    whiskers, boxes = list[tuple[float | None, float | None]](), list[tuple[float | None, float | None]]()
    for i, spread in enumerate(spreads):
        if spread:
            _, p05, p25, median, p75, p95, _ = spread
            top, bottom, gap = i - _BOX, i + _BOX, (None, None)
            whiskers += [(p05, i), (p25, i), gap, (p75, i), (p95, i), gap]
            whiskers += [(median, top), (median, bottom), gap]
            boxes += [(p25, top), (p75, top), (p75, bottom), (p25, bottom), (p25, top), gap]
    if not boxes:
        return []
    (box_x, box_y), (x, y) = zip(*boxes, strict=True), zip(*whiskers, strict=True)
    box = charts.line(box_x, box_y, "#8a8a8a", width=1, fill="toself", fillcolor="rgba(120, 120, 120, 0.16)")
    box |= {"name": "half the runs", "hoverinfo": "skip"}
    return [box, charts.line(x, y, "#8a8a8a", width=1, name="9 runs in 10", hoverinfo="skip")]


def smore(
    facts: Facts,
    output: str,
    settings: list[Setting],
    marks: Sequence[Mark],
    legend: Iterable[Mark],
    note: str,
) -> Chart:
    """A simulation measure of risk and error: each estimate over the box of its runs, across any limits."""
    found = [facts.estimates_at(each)[output] for each in settings]
    caption = "Each estimate"
    if not facts.is_deterministic:
        caption += f" with its {facts.confidence} interval"
    if traces := _boxes([facts.spread_at(output, each) for each in settings]):
        remedy = "" if "uncertainty" in facts.public else ", which more replicates would narrow"
        caption = (
            f"The marks are the means with their {facts.confidence} intervals{remedy}. "
            "The boxes, split at the median, show how single runs vary, which "
        )
        caption += "depends on lengths that simorch chose" if facts.lengths_note else "would stay"
    traces += _marked(found, list(map(facts.words, settings)), marks, legend)
    traces += charts.limit_lines(facts.limits_on(output), [-1, len(settings)])
    labels = [facts.label(each) if each else output for each in settings]
    caption += f".{note}{facts.labels_note}"
    return charts.rows(facts.title(output), caption, labels, traces, charts.axis(output), tall=True)


def _shown(facts: Facts, output: str, most: int) -> tuple[list[Setting], str]:
    """In the study's order if all fit, and else the lowest and the highest."""
    points = facts.points_with(output)
    if facts.surfaces:
        most = min(most, _OF_A_DESIGN)
        points = [point for point in points if facts.spread_at(output, point["factors"])]
    note, total = "", len(points)
    if total > most or facts.surfaces:
        points.sort(key=lambda point: point["outputs"][output]["mean"])
    if total > most:
        points = points[: most // 2] + points[-(most // 2) :]
        note = charts.subset_note("lowest and the highest", most // 2, total)
    return [point["factors"] for point in points], note


def means(facts: Facts, output: str, most: int = MOST_ROWS) -> Iterator[Chart]:
    settings, note = _shown(facts, output, most)
    if settings:
        mark = Mark("mean" if facts.is_mean(output) else "estimate", BLUE, "circle")
        made = smore(facts, output, settings, [mark] * len(settings), [mark], note)
        yield made.keyed("means", output, len(settings))


def percentiles(facts: Facts, output: str) -> Iterator[TextBlock]:
    settings = _shown(facts, output, MOST_ROWS)[0]
    spreads = [facts.spread_at(output, each) for each in settings]
    names = ["least", "5%", "25%", "median", "75%", "95%", "most"] if any(spreads) else []
    rows = [
        [facts.full_label(setting), interval(facts.estimates_at(setting)[output])]
        + ([wording.number(each) for each in spread] if spread else ["n/a"] * len(names))
        for setting, spread in zip(settings, spreads, strict=True)
    ]
    if names or any(facts.label(each) != facts.full_label(each) for each in settings):
        title = f"Single runs of {output}" if names else f"Estimates of {output}"
        notes = [facts.lengths_note] if names and facts.lengths_note else []
        yield TextBlock(title, notes, ["setting", "mean" if names else "estimate", *names], rows)


def are_in_pairs(record: Record) -> bool:
    """Whether some difference is not from the first scenario."""
    first = record.public["points"][0]["factors"] if record.public["points"] else {}
    return any(each.get("against", first) != first for each in record.public["differences"])


def differences(facts: Facts, output: str) -> Iterator[Chart]:
    entries = [each for each in facts.public["differences"] if output in each["outputs"]]
    if shown := entries[:MOST_ROWS]:
        found = [each for each in round_off.differences(facts.record, output) if each][:MOST_ROWS]
        first = facts.words(facts.public["points"][0]["factors"])
        hover, labels = ([name(each["factors"]) for each in shown] for name in (facts.words, facts.label))
        caption = f"From {first}."
        if are_in_pairs(facts.record):
            caption = "Of all pairs."
            hover, labels = (
                [f"{name(each['factors'])} less {name(each['against'])}" for each in shown]
                for name in (facts.words, facts.label)
            )
        caption += " Judge by these, not by whether the means' intervals overlap."
        caption += charts.subset_note("first", MOST_ROWS, len(entries))
        traces = against_zero(found, hover)
        x = charts.axis(f"difference in {output}", zero=True)
        yield charts.rows(f"Differences in {output}", caption, labels, traces, x)
