"""The summary that is read in ten seconds: in a terminal, in a notebook, and as the report's tables."""

import html
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .. import wording

_HEADLINES = {
    "converged": "Converged",
    "budget": "Stopped on its budget",
    "invalid": "No valid metamodel",
    "failed": "Failed",
    "interrupted": "Interrupted, partial result",
    "running": "Running, partial result",
    "analyzed": "Analyzed",
}


@dataclass
class Section:
    """Sentences, then a table whose first `labels` columns are text, then text whose lines must be kept."""

    title: str
    lines: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    labels: int = 1
    verbatim: str = ""
    left_out: int = 0

    def cut(self, most: int) -> "Section":
        if len(self.rows) > most + 2:
            self.left_out, self.rows = len(self.rows) - most, self.rows[:most]
        return self


def headline(data: dict[str, Any]) -> str:
    searched = data["status"] == "invalid" and data["optimum"]
    return "No acceptable setting" if searched else _HEADLINES[data["status"]]


def interval(found: dict[str, Any] | None, key: str = "mean") -> str:
    return wording.plus_minus(found[key], found["low"], found["high"]) if found else "n/a"


def sections(data: dict[str, Any], state: dict[str, Any], most: int) -> list[Section]:
    """`most` limits the rows of each table."""
    found = [*optimum(data, state), *estimates(data, state), *differences(data, state)]
    found += [metamodel(name, model, most) for name, model in data["metamodels"].items()]
    if data["warnings"]:
        found.append(Section("Warnings", [f"{w['code']}: {w['message']}" for w in data["warnings"]]))
    if data["status"] == "failed":
        found += failures(data)[:1]
    return [section.cut(most) for section in found]


def _level(data: dict[str, Any], state: dict[str, Any]) -> str:
    if state.get("deterministic"):
        return "one run each"
    return f"± is a {wording.percent(data['confidence'])} confidence interval"


def optimum(data: dict[str, Any], state: dict[str, Any]) -> Iterator[Section]:
    if best := data["optimum"]:
        gains = best.get("improvement") or {}
        rows = [[name, interval(found)] for name, found in best["outputs"].items()]
        lines = [wording.setting(best["factors"])]
        if gains:
            lines.append(f"The gain in {state['goal']['output']} over the start is {interval(gains)}.")
        if len(rivals := best.get("contenders", ())) > 1:
            lines.append(f"Still in contention: {'; '.join(map(wording.setting, rivals[:12]))}.")
        so_far = "" if data["status"] == "converged" else " so far"
        title = f"Best setting{so_far}" if best["feasible"] else "Nearest setting, not shown feasible"
        yield Section(f"{title} ({_level(data, state)})", lines, ["output", "mean"], rows)


def estimates(data: dict[str, Any], state: dict[str, Any]) -> Iterator[Section]:
    points = [point for point in data["points"] if point["replicates"] or point["failed"]]
    goal = state.get("goal")
    if not points or (goal and goal["kind"] == "search"):
        return
    if goal:
        name, sign = goal["output"], goal["sign"]
        points.sort(key=lambda p: (-p["replicates"], sign * p["outputs"].get(name, {"mean": 0})["mean"]))
    elif data["metamodels"]:
        levels = {axis["name"]: axis["levels"] for axis in state["space"]}
        points.sort(key=lambda p: [levels[k].index(v) if levels[k] else v for k, v in p["factors"].items()])
    factors, outputs = list(points[0]["factors"]), list(state["aims"])
    extra = [
        key for key, usual in (("failed", 0), ("role", "design")) if any(p[key] != usual for p in points)
    ]
    rows = [
        [
            *map(wording.level, point["factors"].values()),
            *(interval(point["outputs"].get(name)) for name in outputs),
            f"{point['replicates']:,}",
            *(str(point[key]) for key in extra),
        ]
        for point in points
    ]
    yield Section(
        f"Means ({_level(data, state)})", [], [*factors, *outputs, "replicates", *extra], rows, len(factors)
    )


def differences(data: dict[str, Any], state: dict[str, Any]) -> Iterator[Section]:
    if (entries := data["differences"]) and "goal" not in state:
        factors, outputs = list(entries[0]["factors"]), list(state["aims"])
        rows = [
            [*map(wording.level, entry["factors"].values())]
            + [_starred(entry["outputs"].get(name), "mean") for name in outputs]
            for entry in entries
        ]
        title = f"Differences from {wording.setting(data['points'][0]['factors'])} (* clear of zero)"
        yield Section(title, [], [*factors, *outputs], rows, len(factors))


def is_clear(found: dict[str, Any]) -> bool:
    """Whether an interval leaves out zero, round-off aside."""
    return None not in (found["low"], found["high"]) and (found["low"] > 1e-12 or found["high"] < -1e-12)


def _starred(found: dict[str, Any] | None, key: str) -> str:
    return interval(found, key) + (" *" if found and is_clear(found) else "  ")


def metamodel(name: str, model: dict[str, Any], most: int) -> Section:
    section = Section(f"Metamodel of {name}", [model["verdict"]])
    if "importance" in model:
        section.header = ["factor", "share of the variation"]
        section.rows = [[factor, f"{share:.0%}"] for factor, share in model["importance"].items()]
        return section if len(section.rows) > 1 else Section(section.title, section.lines)
    terms = list(model["coefficients"].items())
    if len(terms) > most + 2:
        terms.sort(key=lambda item: -abs(item[1]["estimate"]))
    else:
        section.lines.append(model["equation"])
    if (flat := model.get("stationary_point")) and flat["inside"]:
        section.lines.append(
            f"It has a {flat['kind']} at {wording.setting(flat['factors'])}, "
            f"where it predicts {wording.number(flat['predicted'])}."
        )
    section.header = ["term (factors coded -1..1)", "coefficient (* clear of zero)"]
    section.rows = [[term, _starred(found, "estimate")] for term, found in terms]
    return section


def failures(data: dict[str, Any]) -> list[Section]:
    """One for each different error."""
    distinct: dict[str, Any] = {}
    for failure in data["execution"].get("failures", ()):
        distinct.setdefault(failure["error"], failure)
    return [
        Section(
            f"Failure with {failure['repeat']}",
            [failure["error"]]
            + ([f"Its folder was kept: {failure['folder']}"] if failure.get("folder") else []),
            verbatim="\n".join(filter(None, (failure.get("traceback"), failure.get("output")))).strip(),
        )
        for failure in distinct.values()
    ]


def wrapped(line: str, width: int, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        wording.printable(line),
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def section_text(section: Section, width: int) -> str:
    lines = [
        wording.printable(section.title),
        *(wrapped(line, width, "  ", "    ") for line in section.lines),
    ]
    table = [list(map(wording.printable, row)) for row in [section.header, *section.rows] if section.rows]
    sizes = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = [(cell.ljust if j < section.labels else cell.rjust)(sizes[j]) for j, cell in enumerate(row)]
        lines.append(f"  {'   '.join(cells)}".rstrip())
    if section.left_out:
        lines.append(f"  and {section.left_out:,} more, in the report and in --json")
    return "\n".join(lines + [f"  {wording.printable(line)}" for line in section.verbatim.splitlines()])


def as_text(data: dict[str, Any], state: dict[str, Any], width: int = 100) -> str:
    head = wrapped(f"{headline(data)}. {data['reason']}", width)
    return "\n\n".join([head, *(section_text(section, width) for section in sections(data, state, 20))])


def section_html(section: Section) -> str:
    def row(cells: list[str], tag: str) -> str:
        sides = ["left" if j < section.labels else "right" for j in range(len(cells))]
        return "".join(
            f'<{tag} style="text-align:{side};white-space:pre">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )

    parts = [f"<h3>{html.escape(section.title)}</h3>", *(f"<p>{html.escape(s)}</p>" for s in section.lines)]
    if section.rows:
        body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in section.rows)
        parts.append(
            f'<div style="overflow-x:auto"><table><thead><tr>{row(section.header, "th")}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )
    if section.left_out:
        parts.append(f"<p>and {section.left_out:,} more, in the result's JSON</p>")
    if section.verbatim:
        parts.append(f"<pre>{html.escape(section.verbatim)}</pre>")
    return "".join(parts)


def as_html(data: dict[str, Any], state: dict[str, Any]) -> str:
    """The classes keep a notebook from reading dollar signs as mathematics."""
    head = f"<p><strong>{headline(data)}.</strong> {html.escape(data['reason'])}</p>"
    body = "".join(map(section_html, sections(data, state, 20)))
    return f'<div class="tex2jax_ignore mathjax_ignore">{head}{body}</div>'
