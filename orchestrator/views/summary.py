"""The sections of the summary: in a terminal, in a notebook, and as the report's tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from .. import wording
from ..record import round_off
from ..record.public import (
    Difference,
    Estimate,
    Execution,
    FailureEntry,
    MetamodelEntry,
    Optimum,
    PointEntry,
    ScreeningEntry,
    SensitivityEntry,
)
from ..record.record import Record
from .estimates import centre, interval, is_clear

_ROWS = 20  # of a table, which then fits a screen
_RIVALS, _TOO_NEAR = 12, 4
FEASIBILITY = {
    "feasible": "feasible",
    "too-near": "too near to call",
    "not-judged": "not judged",
    "infeasible": "infeasible",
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


def derived_outputs(record: Record) -> set[str]:
    """Those whose estimate is no mean."""
    outputs = record.private.get("outputs", {})
    return {name for name, keys in outputs.items() if keys.keys() & {"quantile", "above", "below", "formula"}}


def settings_tried(record: Record) -> int:
    """A search may have several points at one setting, each with its own seeds."""
    points = record.public["points"]
    return len({repr(point["factors"]) for point in points if point["replicates"] or point["failed"]})


def is_corrected(record: Record) -> bool:
    """Whether the optimum's intervals are wider for its having been picked, as in a selection."""
    best = record.public["optimum"]
    return best is not None and "contenders" in best and not record.private.get("deterministic")


def is_scattered(record: Record) -> bool:
    """Whether its points are random settings, whose own means say little."""
    return "screening" in record.public or "sensitivity" in record.public


def in_order(record: Record) -> list[PointEntry]:
    """As the study has them. With a goal: the choice, those that may meet the limits, and then the rest.

    Each of these groups has its best first.
    """
    points, goal, best = record.public["points"], record.private.get("goal"), record.public["optimum"]
    if goal is None:
        return points

    def place(point: PointEntry) -> tuple[bool, bool, bool, float]:
        found = point["outputs"].get(goal["output"])
        return (
            best is None or point["factors"] != best["factors"],
            found is None,
            point.get("feasibility") in ("infeasible", "too-near"),
            goal["sign"] * found["mean"] if found else 0,
        )

    return sorted(points, key=place)


def sections(record: Record, most: int = _ROWS) -> list[Section]:
    """The whole summary, below its headline."""
    public, found = record.public, tables(record, most)
    if public["warnings"]:
        found.append(Section("Warnings", [f"{w['code']}: {w['message']}" for w in public["warnings"]]))
    if public["status"] == "failed":
        found += failures(public["execution"])[:1]
    return found


def tables(record: Record, most: int) -> list[Section]:
    """The figures alone. `most` limits the rows of each table."""
    found = [*_optimum(record), *_means(record), *_differences(record)]
    found += [*_screening(record), *_sensitivity(record)]
    found += [_metamodel(record, name, model, most) for name, model in record.public["metamodels"].items()]
    return [section.cut(most) for section in found]


def _level(record: Record) -> str:
    if record.private.get("deterministic") and not is_scattered(record):
        return "one run each"
    level = wording.percent(record.public["confidence"])
    return (
        f"all intervals of an output hold at once with {level} confidence"
        if record.private.get("simultaneous")
        else f"± is a {level} confidence interval"
    )


def _against_the_start(record: Record, best: Optimum, gain: Difference) -> str:
    goal = record.private["goal"]
    if "start" not in best and not gain["mean"]:
        return "That is the start."
    if gain["mean"] >= 0:
        return f"Its {goal['output']} is better than the start's by {interval(gain)}."
    low, high = (end and -end for end in (gain["high"], gain["low"]))
    loss = wording.plus_minus(-gain["mean"], low, high)
    why = ", but the start is not shown to meet the limits" * bool(goal.get("limits"))
    return f"Its {goal['output']} is worse than the start's by {loss}{why}."


def _optimum(record: Record) -> Iterator[Section]:
    if best := record.public["optimum"]:
        rows = [[name, interval(found)] for name, found in best["outputs"].items()]
        lines = [wording.setting(best["factors"])]
        if gain := best.get("improvement"):
            lines.append(_against_the_start(record, best, gain))
        if len(rivals := best.get("contenders", [])) > 1:
            lines.append(f"Still in contention: {_listed(list(map(wording.setting, rivals)))}.")
        lines += too_near(best)
        so_far = " so far" * (record.public["status"] not in ("converged", "invalid"))
        title = f"Best setting{so_far}" if best["feasible"] else "Nearest setting, not shown feasible"
        yield Section(f"{title} ({_level(record)})", lines, ["output", "mean"], rows)


def _listed(names: list[str]) -> str:
    return "; ".join(names[:_RIVALS]) + f"; and {len(names) - _RIVALS:,} more" * (len(names) > _RIVALS)


def too_near(best: Optimum) -> list[str]:
    """A sentence for each of the first few points that could not be told from a limit."""
    near, lines = best.get("too_near", []), []
    for each in near[:_TOO_NEAR]:
        limits = [
            f"{text} (margin {wording.number(margin, 2)})" if margin else text
            for text, margin in each["margins"].items()
        ]
        rank = "; it is possibly better" if each["possibly_better"] else "; it is no better"
        lines.append(
            f"{wording.setting(each['factors'])} is too near to call on {wording.some(limits)}"
            f"{rank * best['feasible']}."
        )
    return lines + [f"So are {len(near) - _TOO_NEAR:,} more."] * (len(near) > _TOO_NEAR)


def _means(record: Record) -> Iterator[Section]:
    points = [point for point in in_order(record) if point["replicates"] or point["failed"]]
    goal = record.private.get("goal")
    if not points or is_scattered(record) or (goal and goal["kind"] == "search"):
        return
    if record.public["metamodels"] and not goal:
        levels = {axis["name"]: axis["levels"] for axis in record.private["space"]}
        points.sort(key=lambda p: [levels[k].index(v) if levels[k] else v for k, v in p["factors"].items()])
    factors, outputs = list(points[0]["factors"]), list(record.private["aims"])
    failed, roles = any(p["failed"] for p in points), any(p["role"] != "design" for p in points)
    steady = all("steady_state" in point for point in points)
    header = [
        *factors,
        *outputs,
        *["limits"] * ("feasibility" in points[0]),
        "replicates",
        *["failed"] * failed,
        *["warm-up", "length"] * steady,
        *["role"] * roles,
    ]
    rows = [
        [
            *map(wording.level, point["factors"].values()),
            *(interval(point["outputs"].get(name)) for name in outputs),
            *([FEASIBILITY[point["feasibility"]]] if "feasibility" in point else []),
            f"{point['replicates']:,}",
            *[str(point["failed"])] * failed,
            *(
                map(wording.number, (point["steady_state"]["warmup"], point["steady_state"]["length"]))
                if steady
                else ()
            ),
            *[point["role"]] * roles,
        ]
        for point in points
    ]
    notes = ["The first row's intervals allow for its having been picked."] * is_corrected(record)
    notes += _savings(record)
    if goal and (spared := len(record.public["points"]) - len(points)):
        notes.append(f"Not simulated: {wording.count(spared, 'other point')}.")
    yield Section(
        f"{'Estimates' if derived_outputs(record) else 'Means'} ({_level(record)})",
        notes,
        header,
        rows,
        len(factors),
    )


def _savings(record: Record) -> Iterator[str]:
    """Over all the points, as the replicates that their means would take without control variates."""
    for name in record.private["aims"]:
        points = [point for point in record.public["points"] if name in point["outputs"]]
        if any("saving" in point["outputs"][name] for point in points):
            used = sum(point["replicates"] for point in points)
            worth = sum(point["replicates"] * point["outputs"][name].get("saving", 1) for point in points)
            yield (
                f"Control variates cut the variance of {name} {wording.number(worth / used, 2)}-fold: "
                f"this precision would take about {wording.roughly(round(worth))} replicates without them."
            )


def _differences(record: Record) -> Iterator[Section]:
    if (entries := record.public["differences"]) and "goal" not in record.private:
        factors, outputs = list(entries[0]["factors"]), list(record.private["aims"])
        columns = [round_off.differences(record, name) for name in outputs]
        rows = [
            [*map(wording.level, entry["factors"].values()), *map(_starred, found)]
            for entry, *found in zip(entries, *columns, strict=True)
        ]
        title = f"Differences from {wording.setting(record.public['points'][0]['factors'])} (* clear of zero)"
        yield Section(
            title, _by_chance(record, len(entries) * len(outputs)), [*factors, *outputs], rows, len(factors)
        )


def _by_chance(record: Record, intervals: int) -> list[str]:
    if intervals < 2 or record.private.get("simultaneous") or record.private.get("deterministic"):
        return []
    expected = wording.number(intervals * (1 - record.public["confidence"]), 2)
    mend = (
        "simultaneous = true under [stop] guards against that"
        if "point_ids" in record.private
        else "--simultaneous guards against that"
    )
    return [
        f"If nothing differed, chance alone would give {expected} stars on average among these "
        f"{intervals:,}; {mend}."
    ]


def _starred(found: Estimate | None) -> str:
    return interval(found) + (" *" if found and is_clear(found) else "  ")


def _metamodel(record: Record, name: str, model: MetamodelEntry, most: int) -> Section:
    section = Section(f"Metamodel of {name}", [model["verdict"]])
    if not model["coefficients"]:
        section.header = ["factor", "share of the variation, with its interactions"]
        section.rows = [[factor, f"{share:.0%}"] for factor, share in model.get("importance", {}).items()]
        return section if len(section.rows) > 1 else Section(section.title, section.lines)
    terms = list(round_off.coefficients(model["coefficients"]).items())
    if len(terms) > most + 2:
        terms.sort(key=lambda item: -abs(item[1]["estimate"]))
    else:
        section.lines += [model["equation"], *_about_levels(record, model)]
    # A ridge may rise along its crest, so no one point of it is worth naming.
    if (flat := model.get("stationary_point")) and flat["inside"] and flat["kind"] != "ridge":
        whole = [a["name"] for a in record.private["space"] if a["integer"] and a["name"] in flat["factors"]]
        fractions = f" That lets {wording.some(whole)} take fractions." * bool(whole)
        section.lines.append(
            f"It has a {flat['kind']} at {wording.setting(flat['factors'])}, "
            f"where it predicts {wording.number(flat['predicted'])}.{fractions}"
        )
    section.header = ["term (factors coded -1..1)", "coefficient (* clear of zero)"]
    section.rows = [[term, _starred(found)] for term, found in terms]
    return section


def _about_levels(record: Record, model: MetamodelEntry) -> list[str]:
    """Of the first categorical factor, whose terms would pass for 0 or 1."""
    for axis in record.private["space"]:
        if (
            len(levels := list(map(wording.level, axis["levels"]))) > 1
            and (term := f"{axis['name']}[{levels[1]}]") in model["coefficients"]
        ):
            others = ", and 0 at any other level" * (len(levels) > 2)
            return [f"{term} is 1 at {levels[1]}, and -1 at {levels[0]}{others}."]
    return []


def calls(entry: ScreeningEntry) -> dict[str, str]:
    """Whether each factor matters: those that do, those that may, and the rest, each largest first."""
    rest = sorted(entry["effects"], key=lambda factor: -abs(entry["effects"][factor]["estimate"]))
    found = dict.fromkeys(entry["important"], "yes") | dict.fromkeys(entry["undecided"], "undecided")
    return found | {factor: "no" for factor in rest if factor not in found}


def _screening(record: Record) -> Iterator[Section]:
    for name, entry in record.public.get("screening", {}).items():
        rows = []
        for factor, call in calls(entry).items():
            effect = entry["effects"][factor]
            change = " to ".join(map(wording.level, effect.get("levels", ["low", "high"])))
            rows.append([factor, change, interval(effect) if effect["high"] is not None else "n/a", call])
        title = f"Effects on {name}, against a threshold of {wording.number(entry['threshold'], 3)}"
        yield Section(f"{title} ({_level(record)})", [], ["factor", "from", "effect", "matters"], rows, 2)


def by_total(entry: SensitivityEntry) -> list[str]:
    return sorted(entry["total"], key=lambda factor: -entry["total"][factor]["estimate"])


def _sensitivity(record: Record) -> Iterator[Section]:
    for name, entry in record.public.get("sensitivity", {}).items():
        rows = [
            [each, _share(entry["first"][each]), _share(entry["total"][each])] for each in by_total(entry)
        ]
        lines = [f"Over all settings its mean is {interval(entry['mean'])}."]
        if entry["noise"]:
            chance = wording.number(100 * entry["noise"], 3)
            lines.append(f"Chance makes {chance}% of one run's variance, and is in no share.")
        title = (
            f"Shares of the variation in {name} ({wording.percent(record.public['confidence'])} intervals)"
        )
        yield Section(title, lines, ["factor", "alone (first-order)", "total"], rows)


def _share(found: Estimate) -> str:
    return f"{centre(found):.3f} ({found['low']:.3f} to {found['high']:.3f})"


def failures(execution: Execution) -> list[Section]:
    """One for each different error."""
    distinct: dict[str, FailureEntry] = {}
    for failure in execution.get("failures", []):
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
