"""What the page shows below its first screen, part by part, and which plot is the main one."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from ... import wording
from ...record import round_off
from .. import estimates, summary
from ..summary import Section
from . import (
    decisions,
    effects,
    evidence,
    over_time,
    parallel,
    responses,
    scenarios,
    search_path,
    trust,
    what_matters,
)
from .charts import Chart
from .reading import TOLD, Reading

Block = Chart | Section

# The most that the page shows of each, which keeps it small and quick however large the study
_TABLE_ROWS, _TABLE_CELLS, _TEST_ROWS, _BATCHES, _FAILURES, _WARNINGS = 300, 12_000, 40, 400, 5, 100
_STUDY_TEXT = 50_000  # characters
_MAIN_ROWS = 10  # of the first screen's plot


@dataclass
class Part:
    """`name` is its word in the contents. `tabs` has blocks by output, and `blocks` those for all."""

    name: str
    title: str
    blocks: list[Block] = field(default_factory=list)
    tabs: dict[str, list[Block]] = field(default_factory=dict)
    is_open: bool = True

    def charts(self) -> list[Chart]:
        return [each for each in itertools.chain(*self.tabs.values(), self.blocks) if isinstance(each, Chart)]


def main_chart(reading: Reading) -> Chart | None:
    return next(_main_charts(reading, reading.outputs[0]), None) if reading.outputs else None


def _main_charts(reading: Reading, name: str) -> Iterator[Chart]:
    """Best first."""
    record = reading.record
    if reading.goal:
        for limit in reading.limits:
            yield from decisions.trade_off(reading, limit["output"])
        if reading.is_search and len(reading.varying) <= 2:
            yield from search_path.both(record, reading.space)
        yield from decisions.field(reading, name, _MAIN_ROWS - 2)
        yield from search_path.both(record, reading.space)
        return
    yield from what_matters.plots(name, record, _MAIN_ROWS)
    yield from over_time.curves(name, record)
    if name in reading.surfaces:
        numeric = [axis for axis in reading.space.axes if axis.size > 1 and not axis.levels]
        if len(numeric) == 1 and len(reading.varying) <= 2:
            yield from (
                each for each in responses.curves(reading, name) if "ticktext" not in each.layout["xaxis"]
            )
        if len(reading.varying) > 1:
            yield from effects.chart(reading, name, _MAIN_ROWS)
    if not summary.is_scattered(record):
        yield from scenarios.means(reading, name, _MAIN_ROWS)


def parts(reading: Reading, main: Chart | None) -> list[Part]:
    record, public = reading.record, reading.public
    is_scattered = summary.is_scattered(record)

    def tabs(*makers: Callable[[Reading, str], Iterable[Block]]) -> dict[str, list[Block]]:
        found = {name: [each for make in makers for each in make(reading, name)] for name in reading.outputs}
        return {name: blocks for name, blocks in found.items() if blocks}

    found = [
        Part(
            "Warnings",
            "Warnings",
            list(_warnings(reading)),
            is_open=bool(trust.doubts(record)) or len(public["warnings"]) <= 3,
        ),
        Part(
            "Failures",
            "Failures",
            [*summary.failures(public["execution"])[:_FAILURES]],
            is_open=public["status"] == "failed",
        ),
    ]
    if reading.goal:
        found.append(
            Part(
                "Choice",
                "The choice and its runners-up",
                list(decisions.table(reading)),
                tabs(decisions.field, decisions.trade_off),
            )
        )
    found.append(Part("Curves", "Over time", tabs=tabs(lambda _, name: over_time.curves(name, record))))
    risk = Part("Risk", "Single runs beside the means", is_open=not reading.surfaces)
    if not reading.goal and not is_scattered:
        risk.tabs = tabs(scenarios.means, scenarios.differences, scenarios.percentiles)
    found += [risk] * (not reading.surfaces)
    if len(reading.varying) > 1 or len(reading.outputs) > TOLD:  # or the first screen has said it all
        found.append(Part("Effects", "What matters", tabs=tabs(_effects)))
    found += [Part("Profiler", "Try a setting"), risk] * any(
        name in reading.surfaces for name in reading.outputs
    )
    if reading.is_search:
        found.append(
            Part(
                "Search", "How the search went", list(search_path.both(record, reading.space)), is_open=False
            )
        )
    found += [
        Part(
            "Outputs",
            "The outputs together",
            list(parallel.chart(reading)),
            is_open=not reading.surfaces and not is_scattered,
        ),
        Part("Numbers", "The numbers", list(_numbers(reading)), is_open=False),
        Part(
            "Checks",
            "The evidence, and the assumptions checked",
            list(_progress(reading)),
            tabs(_checks),
            is_open=False,
        ),
        Part("Log", "What was decided after each batch", list(_log(reading)), is_open=False),
        Part("Repeat", "How to repeat it", list(_source(reading)), is_open=False),
    ]
    for part in found:
        _leave_out(part, main)
    return [part for part in found if part.blocks or part.tabs or part.name == "Profiler"]


def _leave_out(part: Part, main: Chart | None) -> None:
    """The first screen's plot is not shown again."""
    if main:
        part.blocks = [each for each in part.blocks if not _is_same(each, main)]
        kept = {name: [each for each in own if not _is_same(each, main)] for name, own in part.tabs.items()}
        part.tabs = {name: own for name, own in kept.items() if own}


def _is_same(block: Block, main: Chart) -> bool:
    return isinstance(block, Chart) and (block.title, block.caption) == (main.title, main.caption)


def _effects(reading: Reading, name: str) -> Iterator[Block]:
    yield from effects.table(reading, name, _TEST_ROWS)
    if summary.is_scattered(reading.record):
        yield from what_matters.plots(name, reading.record)
    elif len(reading.effects[name]) > 1:
        yield from effects.chart(reading, name)


def _warnings(reading: Reading) -> Iterator[Section]:
    if rows := [[each["code"], each["message"]] for each in reading.public["warnings"]]:
        yield Section("", [], ["warning", "what it means"], rows, 2).cut(_WARNINGS)


def _numbers(reading: Reading) -> Iterator[Section]:
    tables = summary.tables(reading.record, _TABLE_ROWS) if reading.public["points"] else []
    notes = {
        f"Metamodel of {name}": responses.about_coefficients(reading, name)
        for name, model in reading.public["metamodels"].items()
        if model["coefficients"]
    }
    for table in tables:
        table.lines += [notes[table.title]] if table.title in notes else []
        most, before = max(_TABLE_CELLS // len(tables) // max(len(table.header), 1), 5), table.left_out
        if len(table.rows) > most + 2:
            table.cut(most).left_out += before
        yield table


def _progress(reading: Reading) -> Iterator[Chart]:
    record = reading.record
    yield from over_time.warm_up(record)
    yield from evidence.convergence(record, reading.outputs)
    yield from evidence.contention(record)
    if not reading.is_search and reading.public["status"] != "analyzed" and not summary.is_scattered(record):
        yield from evidence.effort(reading)


def _checks(reading: Reading, name: str) -> Iterator[Block]:
    model = reading.public["metamodels"].get(name)
    findings = reading.public["diagnostics"].get(name, {}).values()
    rows = [["holds" if each["ok"] else "note", each["message"]] for each in findings]
    if rows or model:
        yield Section(
            f"Assumptions for {name}", [model["verdict"]] if model else [], ["check", "finding"], rows, 2
        )
    if model:
        yield from evidence.fit(name, reading.record)
        yield from responses.coefficients(reading, name)
    yield from evidence.normal(name, reading.private["residuals"].get(name, []))
    if model:
        yield from _tests(reading, name)


def _tests(reading: Reading, name: str) -> Iterator[Section]:
    model = reading.public["metamodels"][name]
    tests = [(f"fit: {key}", found) for key, found in model["tests"].items()]
    tests += [(f"no effect of {key}", found) for key, found in model.get("term_tests", {}).items()]
    rows = [
        [key, wording.number(found["statistic"], 3), wording.number(found["p"], 2)] for key, found in tests
    ]
    note = "With many replicates a test of fit rejects even a harmless misfit. The verdict names its rule."
    if rows:
        yield Section(
            f"Tests for {name}", [note] * bool(model["tests"]), ["test", "statistic", "p"], rows
        ).cut(_TEST_ROWS)
    if both := model.get("comparison"):
        tables = [round_off.coefficients(table) for table in both.values()]
        rows = [[term, *(estimates.interval(table[term]) for table in tables)] for term in both["ols"]]
        yield Section(f"OLS beside EGLS for {name}", [], ["term", *map(str.upper, both)], rows).cut(
            _TEST_ROWS
        )


def _log(reading: Reading) -> Iterator[Section]:
    batches, half = reading.public["batches"], _BATCHES // 2
    shown = batches if len(batches) <= _BATCHES else batches[:half] + batches[-half:]
    if rows := [[f"{each['replicates']:,}", each["decision"], each["reason"]] for each in shown]:
        yield Section(
            "", [], ["replicates", "decision", "reason"], rows, 3, left_out=len(batches) - len(shown)
        )


def _source(reading: Reading) -> Iterator[Section]:
    source = reading.private["source"]
    if text := source.get("text"):
        versions = ", ".join(f"{name} {version}" for name, version in source["versions"].items())
        took = wording.duration(reading.public["execution"]["seconds"])
        line = f"Run this study with seed {source['seed']}. It was run with {versions}; "
        line += f"its latest run took {took}."
        cut = [f"Only its first {_STUDY_TEXT:,} characters are shown."] * (len(text) > _STUDY_TEXT)
        yield Section("", [line, *cut], verbatim=text[:_STUDY_TEXT])
