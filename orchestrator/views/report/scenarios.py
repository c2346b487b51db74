"""Risk beside error: each scenario's single runs with the interval of its mean, and the differences."""

from collections.abc import Iterator, Sequence

from ... import wording
from ...record import round_off
from ...record.public import Estimate
from ...values import Setting
from ..estimates import centre, interval, is_clear
from ..summary import Section
from . import charts
from .charts import BLUE, GREY, MOST_ROWS, RED, Chart
from .plotly_json import Trace
from .reading import Reading

Marks = dict[str, tuple[str, str]]  # each group's colour and symbol

_OF_A_DESIGN = 12  # settings that are drawn where a metamodel chose them
_BOX = 0.27  # of a row: half a box's height


def marked(found: Sequence[Estimate], hover: list[str], groups: list[str], marks: Marks) -> Iterator[Trace]:
    """A row for each estimate, with its interval."""
    for name, (colour, symbol) in marks.items():
        if rows := [i for i, group in enumerate(groups) if group == name]:
            own = [found[i] for i in rows]
            yield charts.dots(
                map(centre, own),
                rows,
                colour,
                symbol,
                size=charts.SIZES.get(symbol, 8),
                name=name,
                error_x=charts.bars(own, colour),
                hovertext=[f"{hover[i]}: {interval(found[i])}" for i in rows],
                hoverinfo="text",
            )


def against_zero(found: Sequence[Estimate], hover: list[str]) -> list[Trace]:
    marks = {"clear of zero": (BLUE, "circle"), "may be zero": (GREY, "circle-open")}
    return list(marked(found, hover, [list(marks)[not is_clear(each)] for each in found], marks))


def _boxes(spreads: list[list[float] | None]) -> list[Trace]:
    """Drawn as lines, since Plotly's own boxes cannot be hovered apart from the means."""
    whiskers, boxes = list[tuple[float | None, float | None]](), list[tuple[float | None, float | None]]()
    for i, spread in enumerate(spreads):
        if spread:
            _, p05, p25, median, p75, p95, _ = spread
            top, bottom, gap = i - _BOX, i + _BOX, (None, None)
            whiskers += [
                (p05, i),
                (p25, i),
                gap,
                (p75, i),
                (p95, i),
                gap,
                (median, top),
                (median, bottom),
                gap,
            ]
            boxes += [(p25, top), (p75, top), (p75, bottom), (p25, bottom), (p25, top), gap]
    if not boxes:
        return []
    (box_x, box_y), (x, y) = zip(*boxes, strict=True), zip(*whiskers, strict=True)
    shade, edge = "rgba(120, 120, 120, 0.16)", "#8a8a8a"
    return [
        charts.line(
            box_x,
            box_y,
            edge,
            width=1,
            fill="toself",
            fillcolor=shade,
            name="half the runs",
            hoverinfo="skip",
        ),
        charts.line(x, y, edge, width=1, name="9 runs in 10", hoverinfo="skip"),
    ]


def smore(
    reading: Reading, output: str, settings: list[Setting], groups: list[str], marks: Marks, note: str
) -> Chart:
    """The estimates at these settings, over the boxes of their runs and across any limits."""
    found = [reading.estimates_at(each)[output] for each in settings]
    traces = _boxes([reading.spread_at(output, each) for each in settings])
    caption = "Each estimate" + f" with its {reading.confidence} interval" * (not reading.is_exact)
    if traces:
        caption = (
            f"The marks are the means with their {reading.confidence} intervals, which more replicates would "
            "narrow. The boxes, split at the median, show how single runs vary, which "
        )
        caption += "depends on lengths that simorch chose" if reading.about_lengths else "would stay"
    traces += marked(found, list(map(reading.words, settings)), groups, marks)
    traces += [
        charts.line([each["bound"]] * 2, [-1, len(settings)], RED, "dash", name=charts.text(each["text"]))
        for each in reading.limits
        if each["output"] == output
    ]
    noun = reading.noun(output)
    title = f"Mean {reading.called(output)}" if noun != output else output
    labels = [reading.label(each) if each else output for each in settings]
    return charts.rows(
        title, f"{caption}.{note}{reading.about_labels}", labels, traces, charts.axis(output), tall=True
    )


def _shown(reading: Reading, output: str, most: int) -> tuple[list[Setting], str]:
    """In the study's order if all fit, and else the lowest and the highest."""
    points = reading.having(output)
    if reading.surfaces:
        most = min(most, _OF_A_DESIGN)
        points = [point for point in points if reading.spread_at(output, point["factors"])]
    note = f" These are the lowest and the highest {most // 2} of {len(points):,}." * (len(points) > most)
    if note or reading.surfaces:
        points = sorted(points, key=lambda point: point["outputs"][output]["mean"])
        points = points[: most // 2] + points[-(most // 2) :] if note else points
    return [point["factors"] for point in points], note


def means(reading: Reading, output: str, most: int = MOST_ROWS) -> Iterator[Chart]:
    settings, note = _shown(reading, output, most)
    if settings:
        name = "mean" if reading.noun(output) != output else "estimate"
        yield smore(reading, output, settings, [name] * len(settings), {name: (BLUE, "circle")}, note)


def percentiles(reading: Reading, output: str) -> Iterator[Section]:
    settings = _shown(reading, output, MOST_ROWS)[0]
    spreads = [reading.spread_at(output, each) for each in settings]
    names = ["least", "5%", "25%", "median", "75%", "95%", "most"] * any(spreads)
    rows = [
        [reading.full_label(setting), interval(reading.estimates_at(setting)[output])]
        + ([wording.number(each) for each in spread] if spread else ["n/a"] * len(names))
        for setting, spread in zip(settings, spreads, strict=True)
    ]
    if names or any(reading.label(each) != reading.full_label(each) for each in settings):
        title = f"Single runs of {output}" if names else f"Estimates of {output}"
        notes = [reading.about_lengths] if names and reading.about_lengths else []
        yield Section(title, notes, ["setting", "mean" if names else "estimate", *names], rows)


def differences(reading: Reading, output: str) -> Iterator[Chart]:
    entries = [each for each in reading.public["differences"] if output in each["outputs"]]
    if shown := entries[:MOST_ROWS]:
        found = [each for each in round_off.differences(reading.record, output) if each][:MOST_ROWS]
        caption = (
            f"From {reading.words(reading.public['points'][0]['factors'])}. Judge by these, "
            "not by whether the means' intervals overlap."
        ) + f" These are the first {MOST_ROWS} of {len(entries):,}." * (len(entries) > MOST_ROWS)
        yield charts.rows(
            f"Differences in {output}",
            caption,
            [reading.label(each["factors"]) for each in shown],
            against_zero(found, [reading.words(each["factors"]) for each in shown]),
            charts.axis(f"difference in {output}", zero=True),
        )
