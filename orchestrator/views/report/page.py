"""Puts the report together, and writes it."""

import contextlib
import json
import os
from collections.abc import Iterator
from functools import cache
from importlib import resources, util
from pathlib import Path

import jinja2

from ... import wording
from ...errors import InputError
from ...record.predictions import Predictor
from ...record.record import Record, strict
from ...study.region import Region
from .. import summary
from ..notebook import section_html
from ..summary import Section
from . import answers, evidence, over_time, plain_words, search_path, what_matters, within
from .charts import Chart

# The most that the page shows of each, which keeps it small and quick however large the study.
_TABLE_ROWS, _TEST_ROWS, _OUTPUTS_DRAWN, _DECISIONS, _FAILURES = 300, 40, 8, 400, 5


@cache
def _template() -> jinja2.Template:
    text = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    ).from_string(text)


def _plotly() -> str:
    """The script that the plotly package ships. The package itself is slow to import, and not needed."""
    spec = util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("report: it needs the plotly package. Install simorch again.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def write(record: Record, path: Path) -> Path:
    """A reader never sees half a page: the file is replaced in one step."""
    page, draft = render(record), path.parent / f".{path.name}.{os.getpid()}"
    try:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Check the folder and its space."
        ) from None
    return path


def every_chart(record: Record) -> list[Chart]:
    return [each for group in _drawn(record)[1:] for each in group]


def _drawn(record: Record) -> tuple[dict[str, dict[str, float]], list[Chart], list[Chart]]:
    public, predictor = record.public, Predictor(record)
    region = Region(predictor.rules) if predictor.rules and predictor.surfaces else None
    moves = {
        name: within.importance(region, surface)
        if region
        else answers.importance(public["metamodels"][name], predictor.space, surface)
        for name, surface in predictor.surfaces.items()
    }
    return moves, *_charts(record, predictor, region, moves)


def render(record: Record) -> str:
    public, private = record.public, record.private
    moves, answer, proof = _drawn(record)
    figures = [{"data": each.traces, "layout": each.layout} for each in answer + proof]
    batches, half = public["batches"], _DECISIONS // 2
    return _template().render(
        result=public,
        source=private["source"],
        headline=summary.headline(record),
        settings=wording.count(summary.settings_tried(record), "point"),
        tone=plain_words.tone(record),
        answers=plain_words.answers(record, moves),
        duration=wording.duration(public["execution"]["seconds"]),
        groups=[("The answer", answer), ("The evidence", proof)],
        tables=map(section_html, summary.tables(record, _TABLE_ROWS)),
        tests=[section_html(section) for section in _tests(record)],
        failures=[section_html(section) for section in summary.failures(public["execution"])[:_FAILURES]],
        decisions=batches if len(batches) <= _DECISIONS else batches[:half] + batches[-half:],
        figures=json.dumps(strict(figures), separators=(",", ":")).replace("<", "\\u003c"),
        plotly=_plotly() if figures else "",
    )


def _charts(
    record: Record, predictor: Predictor, region: Region | None, moves: dict[str, dict[str, float]]
) -> tuple[list[Chart], list[Chart]]:
    """Every plot, in order: those of the answer, and those of the evidence."""
    public, private, space = record.public, record.private, predictor.space
    searched = "goal" in private and private["goal"]["kind"] == "search"
    answer = list(search_path.both(record, space)) if searched else []
    proof = [*over_time.warm_up(record), *evidence.convergence(record), *evidence.contention(record)]
    for name in list(private["aims"])[:_OUTPUTS_DRAWN]:
        answer += over_time.curves(name, record)
        if model := public["metamodels"].get(name):
            surface, ranked = predictor.surfaces[name], list(moves[name])
            if region:
                answer += within.responses(name, record, region, surface, ranked)
                answer += within.effects(name, model, region)
            else:
                answer += answers.responses(name, record, space, surface, ranked)
                answer += answers.effects(name, model)
            proof += evidence.fit(name, record)
        elif summary.is_scattered(record):
            answer += what_matters.plots(name, record)
        elif not searched:
            answer += answers.scenarios(name, record)
        proof += evidence.normal(name, private["residuals"].get(name, []))
    if not searched and public["status"] != "analyzed" and not summary.is_scattered(record):
        proof += evidence.effort(record)
    return answer, proof


def _tests(record: Record) -> Iterator[Section]:
    for name, model in record.public["metamodels"].items():
        tests = [(f"fit: {key}", found) for key, found in model["tests"].items()]
        tests += [(f"no effect of {key}", found) for key, found in model.get("term_tests", {}).items()]
        rows = [
            [key, wording.number(found["statistic"], 3), wording.number(found["p"], 2)]
            for key, found in tests
        ]
        note = (
            "With many replicates a test of fit rejects even a harmless misfit; "
            "the verdict says which rule decided."
        )
        if rows:
            yield Section(
                f"Tests for {name}", [note] * bool(model["tests"]), ["test", "statistic", "p"], rows
            ).cut(_TEST_ROWS)
        if both := model.get("comparison"):
            rows = [[term, *(summary.interval(both[e][term]) for e in both)] for term in both["ols"]]
            yield Section(f"OLS beside EGLS for {name}", [], ["term", *map(str.upper, both)], rows).cut(
                _TEST_ROWS
            )
