"""The text blocks that the summaries of several questions share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ... import wording
from ...record import round_off
from ...record.public import Execution, FailureEntry, Feasibility, MetamodelEntry, PointEntry
from ...record.record import Record
from .estimates import figure, interval, starred, value


@dataclass
class TextBlock:
    """Sentences, then a table whose first `labels` columns are text, then text whose lines must be kept."""

    title: str
    lines: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    labels: int = 1
    verbatim: str = ""
    left_out: int = 0

    def cut(self, most: int) -> "TextBlock":
        if len(self.rows) > most + 2:
            self.left_out += len(self.rows) - most
            self.rows = self.rows[:most]
        return self


def derived_outputs(record: Record) -> set[str]:
    """Those whose estimate is no mean."""
    outputs = record.private.get("outputs", {})
    return {name for name, keys in outputs.items() if keys.keys() & {"quantile", "above", "below", "formula"}}


def settings_tried(record: Record) -> int:
    """A search may have several points at one setting, each with its own seeds."""
    points = record.public["points"]
    return len({repr(point["factors"]) for point in points if point["replicates"] or point["failed"]})


def confidence_note(record: Record) -> str:
    level = wording.percent(record.public["confidence"])
    if record.private.get("simultaneous"):
        return f"all intervals of an output hold at once with {level} confidence"
    return f"± is a {level} confidence interval"


def means_note(record: Record) -> str:
    return "one run each" if record.private.get("deterministic") else confidence_note(record)


def means(
    record: Record, points: list[PointEntry], feasibility: Callable[[Feasibility], str] = str
) -> Iterator[TextBlock]:
    """Of those that were run."""
    if not (points := [point for point in points if point["replicates"] or point["failed"]]):
        return
    factors, outputs = points[0]["factors"], record.private["aims"]
    columns = [[name, *(wording.level(p["factors"][name]) for p in points)] for name in factors]
    worded = value if "goal" in record.private else interval  # a cost that is exact is no surprise there
    columns += [[name, *(worded(p["outputs"].get(name)) for p in points)] for name in outputs]
    if "feasibility" in points[0]:
        columns.append(["limits", *(feasibility(p["feasibility"]) for p in points)])
    columns.append(["replicates", *(f"{p['replicates']:,}" for p in points)])
    if any(p["failed"] for p in points):
        columns.append(["failed", *(str(p["failed"]) for p in points)])
    if all("steady_state" in p for p in points):
        columns.append(["warm-up", *(wording.number(p["steady_state"]["warmup"]) for p in points)])
        columns.append(["length", *(wording.number(p["steady_state"]["length"]) for p in points)])
    if any(p["role"] != "design" for p in points):
        columns.append(["role", *(p["role"] for p in points)])
    header, *rows = map(list, zip(*columns, strict=True))
    title = f"{'Estimates' if derived_outputs(record) else 'Means'} ({means_note(record)})"
    yield TextBlock(title, list(_savings(record)), header, rows, len(factors))


def _savings(record: Record) -> Iterator[str]:
    """Over all the points, as the replicates that their means would take without control variates."""
    for name in () if "uncertain" in record.private else record.private["aims"]:  # whose inputs are controls
        points = [point for point in record.public["points"] if name in point["outputs"]]
        if any("saving" in point["outputs"][name] for point in points):
            used = sum(point["replicates"] for point in points)
            worth = sum(point["replicates"] * point["outputs"][name].get("saving", 1) for point in points)
            yield (
                f"Control variates cut the variance of {name} {wording.number(worth / used, 2)}-fold: "
                f"this precision would take about {wording.roughly(round(worth))} replicates without them."
            )


def metamodels(record: Record, most: int) -> dict[str, TextBlock]:
    """By output. Where the terms will be cut to `most`, the largest come first."""
    return {name: _metamodel(record, name, most) for name in record.public["metamodels"]}


def _metamodel(record: Record, name: str, most: int) -> TextBlock:
    model = record.public["metamodels"][name]
    block = TextBlock(f"Metamodel of {name}", [model["verdict"]])
    if not model["coefficients"]:
        block.header = ["factor", "share of the variation, with its interactions"]
        block.rows = [[factor, f"{share:.0%}"] for factor, share in model.get("importance", {}).items()]
        return block if len(block.rows) > 1 else TextBlock(block.title, block.lines)
    terms = list(round_off.coefficients(model["coefficients"]).items())
    if len(terms) > most + 2:
        terms.sort(key=lambda item: -abs(item[1]["estimate"]))
    else:
        block.lines += [model["equation"], *_about_levels(record, model)]
    # A ridge may rise along its crest, so no one point of it is worth naming.
    if (flat := model.get("stationary_point")) and flat["inside"] and flat["kind"] != "ridge":
        whole = [a["name"] for a in record.private["space"] if a["integer"] and a["name"] in flat["factors"]]
        fractions = f" That lets {wording.some(whole)} take fractions." if whole else ""
        block.lines.append(
            f"It has a {flat['kind']} at {wording.setting(flat['factors'])}, "
            f"where it predicts {wording.number(flat['predicted'])}.{fractions}"
        )
    block.header = ["term (factors coded -1..1)", "coefficient (* clear of zero)"]
    block.rows = [[term, starred(found)] for term, found in terms]
    if record.private.get("fixed_counts"):
        block.header += ["t", "df", "p"]
        for row, (_, found) in zip(block.rows, terms, strict=True):
            row += [figure("t", found.get("t")), figure("df", found.get("df")), figure("p", found.get("p"))]
    if mixed := model.get("aliased"):
        block.header.append("aliased")
        for row in block.rows:
            row.append("yes" if row[0] in mixed else "")
    return block


def _about_levels(record: Record, model: MetamodelEntry) -> list[str]:
    """Of the first categorical factor, whose terms would pass for 0 or 1."""
    for axis in record.private["space"]:
        levels = list(map(wording.level, axis["levels"]))
        if len(levels) > 1 and (term := f"{axis['name']}[{levels[1]}]") in model["coefficients"]:
            others = ", and 0 at any other level" if len(levels) > 2 else ""
            return [f"{term} is 1 at {levels[1]}, and -1 at {levels[0]}{others}."]
    return []


def alerts(record: Record) -> Iterator[TextBlock]:
    """What follows a summary's tables."""
    if warnings := record.public["warnings"]:
        yield TextBlock("Warnings", [f"{each['code']}: {each['message']}" for each in warnings])
    if record.public["status"] == "failed":
        yield from failures(record.public["execution"])[:1]
    elif commands := [
        each["command"] for each in record.public["execution"].get("failures", []) if "command" in each
    ]:
        yield TextBlock("To see a failed run again", [], verbatim=commands[0])


def failures(execution: Execution) -> list[TextBlock]:
    """One for each different error."""
    distinct: dict[str, FailureEntry] = {}
    for failure in execution.get("failures", []):
        distinct.setdefault(failure["error"], failure)
    return list(map(_failure, distinct.values()))


def _failure(failure: FailureEntry) -> TextBlock:
    kept = [f"Its folder was kept: {failure['folder']}"] if failure.get("folder") else []
    kept += [f"To see it again: {failure['command']}"] if "command" in failure else []
    printed = "\n".join(filter(None, (failure.get("traceback"), failure.get("output")))).strip()
    return TextBlock(f"Failure with {failure['repeat']}", [failure["error"], *kept], verbatim=printed)
