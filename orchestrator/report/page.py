"""Puts the report together, and writes it."""

import contextlib
import json
import os
from collections.abc import Iterator
from functools import cache
from importlib import resources, util
from pathlib import Path
from typing import Any

import jinja2

from .. import wording
from ..errors import InputError
from ..results import summary
from ..results.result import strict
from ..results.summary import Section
from ..results.surface import Surfaces
from . import answers, evidence, opening
from .charts import Chart

_TABLE_ROWS = 300
_OUTPUTS_DRAWN = 8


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


def write(data: dict[str, Any], state: dict[str, Any], path: Path) -> Path:
    """A reader never sees half a page: the file is replaced in one step."""
    page, draft = render(data, state), path.parent / f".{path.name}.{os.getpid()}"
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


def render(data: dict[str, Any], state: dict[str, Any]) -> str:
    surfaces, goal = Surfaces(data, state), state.get("goal")
    space, searched = surfaces.space, bool(goal and goal["kind"] == "search")
    moves = {
        name: answers.importance(data["metamodels"][name], space, s) for name, s in surfaces.by_output.items()
    }
    answer: list[Chart] = list(evidence.search(data, space, state["goal"]["output"])) if searched else []
    proof = [*evidence.convergence(data, state), *evidence.contention(data)]
    for name in list(state["aims"])[:_OUTPUTS_DRAWN]:
        if model := data["metamodels"].get(name):
            answer += answers.responses(name, data, space, surfaces.by_output[name], list(moves[name]))
            answer += answers.effects(name, model)
            proof += evidence.fit(name, model, data)
        elif not searched:
            answer += answers.scenarios(name, data, goal)
        proof += evidence.normal(name, state["residuals"].get(name, []))
    if not searched and data["status"] != "analyzed":
        proof += evidence.effort(data)
    tables = summary.sections(data | {"warnings": [], "status": ""}, state, _TABLE_ROWS)
    figures = [{"data": each.traces, "layout": each.layout} for each in answer + proof]
    return _template().render(
        data=data,
        source=state.get("source", {}),
        headline=summary.headline(data),
        tone=opening.tone(data),
        answers=opening.answers(data, state, moves),
        duration=wording.duration(data["execution"]["seconds"]),
        groups=[("The answer", answer), ("The evidence", proof)],
        tables=map(summary.section_html, tables),
        tests=[summary.section_html(section) for section in _tests(data)],
        failures=[summary.section_html(section) for section in summary.failures(data)[:5]],
        decisions=data["batches"]
        if len(data["batches"]) <= 400
        else data["batches"][:200] + data["batches"][-200:],
        figures=json.dumps(strict(figures), separators=(",", ":")).replace("<", "\\u003c"),
        plotly=_plotly() if figures else "",
    )


def _tests(data: dict[str, Any]) -> Iterator[Section]:
    for name, model in data["metamodels"].items():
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
            ).cut(40)
        if both := model.get("comparison"):
            rows = [
                [term, *(summary.interval(both[e][term], "estimate") for e in both)] for term in both["ols"]
            ]
            yield Section(f"OLS beside EGLS for {name}", [], ["term", *map(str.upper, both)], rows).cut(40)
