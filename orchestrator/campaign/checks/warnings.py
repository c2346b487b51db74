"""The warnings that any live study may earn, whatever its procedure."""

from collections import Counter
from collections.abc import Collection

from ... import wording
from ...analysis.findings import Findings
from ...driver.driver import Driver
from ...driver.point import Point
from ...errors import suggest
from ...record.public import PointEntry
from ...study.plan import Plan
from ...study.statistics import Statistic
from ...values import LARGEST
from .failed_runs import Tipping

_USUAL_FLOOR = 20  # the default of min_replicates, at which benchmarks/stops.py calibrates the stop
_KINDS = {
    "error": "raised an error",
    "told": "told with no outputs",
    "crash": "crashed",
    "timeout": "timed out",
    "not-finite": "were not finite",
    "too-large": "were too large to compute with",
    "missing": "lacked an output",
    "shape": "had a series that could not be used",
}
_IF_LACKING = (
    " If an output only exists in some runs, give it no precision: those runs then count for the others."
)
SEED_IGNORED = (
    "Different seeds gave exactly the same outputs, "
    "so either the seed is ignored or what varies is too rare to "
    "have been seen. Make the simulator use the seed, rng or streams that it is given; "
    "if it has no randomness, "
    "set deterministic = true; if it counts a rare event, ask for a finer precision or raise min_replicates."
)


def add(findings: Findings, plan: Plan, driver: Driver, points: list[Point]) -> None:
    warnings = findings.warnings
    for note in plan.notes:
        warnings.add("table-read", note)
    if failed := sum(point.failed for point in points):
        kinds = Counter(f["kind"] for p in points for position, f in p.failures.items() if position < p.used)
        how = ", ".join(f"{n:,} {_KINDS.get(kind, kind)}" for kind, n in sorted(kinds.items()))
        worst = max(points, key=lambda point: point.failed)
        where = f", most at {wording.setting(worst.factors)}" if worst.factors else ""
        again = "tell their values" if plan.study.simulator.external else "run again with --retry-failed"
        warnings.add(
            "failed-replicates",
            f"{failed:,} of {sum(point.used for point in points):,} replicates failed ({how}){where}. "
            "The estimates cover only the runs that worked, and are biased if "
            f"those differ from the rest. Once the cause is mended, {again}."
            + (_IF_LACKING if len(plan.outputs) > 1 and kinds.keys() & {"missing", "not-finite"} else ""),
        )
    if imputed := sum(entry.get("imputed", 0) for entry in findings.points):
        given = [
            f"{name} = {wording.number(each.on_failure)}"
            for name, each in plan.study.outputs.items()
            if each.on_failure is not None
        ]
        warnings.add(
            "failed-replicates",
            f"{imputed:,} of {sum(point.used for point in points):,} replicates failed, and count as "
            f"{wording.some(given)}, as on_failure says.",
        )
    for source, count in sum((point.responses.gaps(point.used) for point in points), Counter[str]()).items():
        warnings.add(
            "missing-values",
            f"{wording.count(count, 'observation')} of {source} had no value, and were left out.",
        )
    _missing_values(findings, plan, driver, points)
    if plan.study.simulator.deterministic:
        return
    is_sequential = not plan.study.has_fixed_counts and any(aim.precision for aim in plan.aims.values())
    if plan.floor < _USUAL_FLOOR and is_sequential:
        warnings.add(
            "few-replicates",
            f"With min_replicates below {_USUAL_FLOOR}, "
            "a point can stop on a variance that is low by chance, "
            "and its interval then covers less often than it says.",
        )
    for message in driver.fixed_seeds.warnings():
        warnings.add("fixed-seed", message)
    _unvarying(findings, plan, points)
    _unused_streams(findings, plan, driver, points)


def add_tipping(findings: Findings, tipping: Tipping) -> None:
    if tipping.distance <= 1:
        findings.warnings.add(
            "failures-could-decide",
            f"{tipping.sentence} That is plausible, since runs often fail for being extreme. "
            f"Mend the failures, or say "
            "what such a run counts as with on_failure in [outputs].",
        )
        return
    for item in findings.warnings.items:
        if item["code"] == "failed-replicates" and tipping.sentence:
            item["message"] += f" {tipping.sentence} That is far beyond what was seen."
            break


def _missing_values(findings: Findings, plan: Plan, driver: Driver, points: list[Point]) -> None:
    worked = sum(point.worked for point in points)
    for name in (name for name in plan.outputs if name in plan.optional):
        counts = [
            e["outputs"][name].get("replicates", e["replicates"])
            for e in findings.points
            if name in e["outputs"]
        ]
        if not counts and worked:
            returned = dict.fromkeys(
                each for layout in _layouts(points) for each in driver.store.names_in(layout)
            )
            mend = "" if set(plan.sources([name])) <= set(returned) else f" {suggest(name, sorted(returned))}"
            findings.warnings.add(
                "missing-values", f"No run gave a value of {name}{_usable(returned, plan, name)}.{mend}"
            )
        elif sum(counts) < worked:
            findings.warnings.add(
                "missing-values",
                f"{name} is absent, not finite or over {LARGEST:g} in {worked - sum(counts):,} of {worked:,} "
                "runs. Its estimates are over the other runs; the other outputs use them all.",
            )


def _usable(returned: Collection[str], plan: Plan, name: str) -> str:
    return f" that is finite and under {LARGEST:g}" if set(plan.sources([name])) <= set(returned) else ""


def _layouts(points: list[Point]) -> set[int]:
    return {layout for point in points for layout, first in point.layouts.items() if first < point.used}


def _could_be_unseen(runs: int, plan: Plan) -> str:
    percent = wording.number(100 * (1 - (1 - plan.study.stop.confidence) ** (1 / runs)), 2)
    return f"An event rarer than {percent}% of runs could have gone unseen in {runs:,} replicates"


def _unvarying(findings: Findings, plan: Plan, points: list[Point]) -> None:
    replicated = [point for point in points if point.worked > 1 and point.role != "sample"]
    if (
        replicated
        and plan.sources(plan.outputs)
        and all(point.varies_from >= point.used for point in replicated)
    ):
        unseen = _could_be_unseen(min(point.worked for point in replicated), plan)
        findings.warnings.add("seed-ignored", f"{SEED_IGNORED} {unseen}.")
        return
    if plan.study.own_design:  # no one point's interval is part of the answer
        return
    entries = [entry for entry in findings.points if entry["role"] not in ("search", "sample")]
    goal = plan.study.optimize or plan.study.select
    stop, sampling = plan.study.stop, plan.study.sampling
    pools = plan.kind != "none" and (stop.precision_of == "predictions" or sampling.allocation == "pooled")
    if pools or plan.seeded_apart_from is not None:  # a point with fewer runs has the pooled variance
        entries = [entry for entry in entries if entry["replicates"] >= plan.floor]
    for name, definition in plan.definitions.items():
        if not isinstance(definition, Statistic) or definition.is_chance:
            continue
        if goal and _is_set_by_factors(name, findings.points):
            continue
        if flat := [
            entry for entry in entries if name in entry["outputs"] and entry["outputs"][name]["sd"] == 0
        ]:
            unseen = _could_be_unseen(min(entry["replicates"] for entry in flat), plan)
            where = wording.setting(flat[0]["factors"])
            if flat[0]["outputs"][name]["low"] != flat[0]["outputs"][name]["high"]:
                continue  # it is 0 or 1, and its interval is the bound that its runs support
            findings.warnings.add(
                "constant-output",
                f"{name} never varied at "
                f"{where}{f' and {len(flat) - 1:,} more' if len(flat) > 1 else ''}, so its "
                f"interval there has no width. {unseen}; raise min_replicates to look for one.",
            )


def _is_set_by_factors(name: str, entries: list[PointEntry]) -> bool:
    """As a cost of staff is: it differs between settings, and at none of them between runs."""
    found = [entry["outputs"][name] for entry in entries if name in entry["outputs"]]
    return len({each["mean"] for each in found}) > 1 and not any((each["sd"] or 0) > 0 for each in found)


def _unused_streams(findings: Findings, plan: Plan, driver: Driver, points: list[Point]) -> None:
    common = plan.study.sampling.seeds
    if isinstance(common, list) and any(point.worked for point in points):
        drawn = sorted({name for layout in _layouts(points) for name in driver.store.layouts[layout][1]})
        for name in common:
            if name not in drawn:
                findings.warnings.add(
                    "unused-stream",
                    f"sampling.seeds names the stream '{name}', which the simulator never drew from. "
                    f"{suggest(name, drawn)}",
                )
