"""The page below its first screen: the presenter's parts, between those that every study has."""

from collections.abc import Iterator, Sequence

from ... import wording
from ...record import round_off
from ..pieces import design, numbers, over_time, responses, tables, trust, uncertainty
from ..pieces.charts import Chart
from ..pieces.estimates import interval
from ..pieces.facts import Facts
from ..pieces.parts import Part, tabs
from ..pieces.tables import TextBlock
from ..presenters.base import Presenter
from . import evidence

# The most that the page shows of each, which keeps it small and quick however large the study
_TABLE_ROWS, _TABLE_CELLS, _TEST_ROWS, _BATCHES, _FAILURES, _WARNINGS = 300, 12_000, 40, 400, 5, 100
_STUDY_TEXT = 50_000  # characters


def parts(presenter: Presenter, main: Chart | None) -> list[Part]:
    """Without the `main` chart, which the first screen shows."""
    facts, public = presenter.facts, presenter.public
    shows_warnings = bool(trust.doubts(presenter.record)) or len(public["warnings"]) <= 3
    failures = tables.failures(public["execution"])[:_FAILURES]
    progress, checks = list(_progress(presenter)), tabs(facts, lambda name: _checks(facts, name))
    found = [
        Part("Warnings", "Warnings", list(_warnings(facts)), is_open=shows_warnings),
        Part("Failures", "Failures", failures, is_open=public["status"] == "failed"),
        *presenter.parts(),
        uncertainty.part(presenter.record),
        Part("Numbers", "The numbers", _numbers(presenter) if public["points"] else [], is_open=False),
        Part("Checks", "The evidence, and the assumptions checked", progress, checks, is_open=False),
        Part("Log", "What was decided after each batch", list(_log(facts)), is_open=False),
        Part("Repeat", "How to repeat it", list(_source(facts)), is_open=False),
    ]
    for part in found:
        part.blocks = _without(main, part.blocks)
        part.tabs = {name: kept for name, own in part.tabs.items() if (kept := _without(main, own))}
    return [part for part in found if part.lead or part.tabs or part.blocks or part.has_profiler]


def _without(main: Chart | None, blocks: Sequence[Chart | TextBlock]) -> Sequence[Chart | TextBlock]:
    if not main or not main.key:
        return blocks
    return [each for each in blocks if not isinstance(each, Chart) or each.key != main.key]


def _warnings(facts: Facts) -> Iterator[TextBlock]:
    if rows := [[each["code"], each["message"]] for each in facts.public["warnings"]]:
        yield TextBlock("", [], ["warning", "what it means"], rows, 2).cut(_WARNINGS)


def _numbers(presenter: Presenter) -> list[TextBlock]:
    metamodels = tables.metamodels(presenter.record, _TABLE_ROWS)
    for name, block in metamodels.items():
        if presenter.public["metamodels"][name]["coefficients"]:
            block.lines.append(responses.about_coefficients(presenter.facts, name))
    blocks = [*presenter.tables(), *metamodels.values(), *uncertainty.blocks(presenter.record)]
    blocks += [each for each in design.blocks(presenter.record, always=True) if each not in blocks]
    for block in blocks:
        block.cut(_TABLE_ROWS).cut(max(_TABLE_CELLS // len(blocks) // max(len(block.header), 1), 5))
    return blocks


def _progress(presenter: Presenter) -> Iterator[Chart]:
    yield from over_time.warm_up(presenter.record)
    yield from evidence.convergence(presenter.record, presenter.facts.outputs)
    yield from evidence.contention(presenter.record)
    if presenter.shows_effort and presenter.public["status"] != "analyzed":
        yield from evidence.effort(presenter.facts)


def _checks(facts: Facts, name: str) -> Iterator[Chart | TextBlock]:
    model = facts.public["metamodels"].get(name)
    findings = facts.public["diagnostics"].get(name, {}).values()
    rows = [["holds" if each["ok"] else "note", each["message"]] for each in findings]
    if rows or model:
        lines = [model["verdict"]] if model else []
        yield TextBlock(f"Assumptions for {name}", lines, ["check", "finding"], rows, 2)
    if model:
        yield from evidence.fit(name, facts.record)
        yield from responses.coefficients(facts, name)
    yield from evidence.normal(name, facts.private["residuals"].get(name, []))
    if model:
        yield from _tests(facts, name)


def _tests(facts: Facts, name: str) -> Iterator[TextBlock]:
    model = facts.public["metamodels"][name]
    note = "With many replicates a test of fit rejects even a harmless misfit. The verdict names its rule."
    if (tests := numbers.as_block(numbers.tests(name, model))).rows:
        tests.lines += [note] if model["tests"] else []
        yield tests.cut(_TEST_ROWS)
    if (points := numbers.cross_validation(facts.record, name)).rows:
        yield numbers.as_block(points).cut(_TEST_ROWS)
    if both := numbers.estimators_of(model):
        header, fits = ["term", *map(str.upper, both)], list(map(round_off.coefficients, both.values()))
        rows = [[term, *(interval(fit[term]) for fit in fits)] for term in both["ols"]]
        yield TextBlock(f"{wording.some(header[1:])} for {name}", [], header, rows).cut(_TEST_ROWS)


def _log(facts: Facts) -> Iterator[TextBlock]:
    batches, half = facts.public["batches"], _BATCHES // 2
    shown = batches if len(batches) <= _BATCHES else batches[:half] + batches[-half:]
    if rows := [[f"{each['replicates']:,}", each["decision"], each["reason"]] for each in shown]:
        header = ["replicates", "decision", "reason"]
        yield TextBlock("", [], header, rows, 3, left_out=len(batches) - len(rows))


def _source(facts: Facts) -> Iterator[TextBlock]:
    source = facts.private["source"]
    if text := source.get("text"):
        versions = ", ".join(f"{name} {version}" for name, version in source["versions"].items())
        took = wording.duration(facts.public["execution"]["seconds"])
        line = f"Run this study with seed {source['seed']}. It was run with {versions}; "
        line += f"its latest run took {took}."
        cut = [f"Only its first {_STUDY_TEXT:,} characters are shown."] if len(text) > _STUDY_TEXT else []
        yield TextBlock("", [line, *cut], verbatim=text[:_STUDY_TEXT])
