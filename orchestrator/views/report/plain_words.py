"""The answer in plain words, with which the report opens."""

from ... import wording
from ...record.record import Record
from .. import summary
from ..summary import interval, is_clear
from . import what_matters

_SERIOUS = (
    "seed-ignored",
    "failed-replicates",
    "mixed-simulators",
    "unvalidated",
    "constant-output",
    "invalid-metamodel",
)
_UNSETTLED = ("no-steady-state", "run-too-short")
_NEXT = {
    "budget": "Raise the budget or ask for less, and run the same study again: "
    "it goes on from the stored replicates.",
    "invalid": "Change the study as the verdict above suggests, and run it again. The replicates are reused.",
    "failed": "Mend the simulator, starting from the failure shown below, "
    "then run again with --retry-failed.",
    "interrupted": "Run the same study again to go on from here.",
    "running": "Wait. This page is rewritten now and then, and when the study ends.",
}


def answers(record: Record, moves: dict[str, dict[str, float]]) -> list[tuple[str, list[str]]]:
    """Questions with their answers. `moves` tells, for each output, how far each factor moves it."""
    found = [
        ("Can it be trusted?", _trust(record)),
        ("How precise is it?", _precision(record)),
        ("What matters most?", _matters(record, moves)),
        ("What next?", [_next(record)]),
    ]
    return [(question, lines) for question, lines in found if lines]


def tone(record: Record) -> str:
    if record.public["status"] in ("failed", "invalid"):
        return "bad"
    return (
        "good" if record.public["status"] in ("converged", "analyzed") and not _doubts(record) else "partial"
    )


def _doubts(record: Record) -> list[str]:
    serious = [w["code"] for w in record.public["warnings"] if w["code"] in _SERIOUS]
    return list(dict.fromkeys([*record.private.get("doubts", ()), *serious]))


def _trust(record: Record) -> list[str]:
    status, doubts = record.public["status"], _doubts(record)
    if status == "converged":
        first = "With care: the criteria were met" if doubts else "Yes: the study met all its criteria"
    elif status == "analyzed":
        first = "As far as the data goes: nothing here could ask for more replicates"
    elif status == "invalid" and any(each["code"] in _UNSETTLED for each in record.public["warnings"]):
        first = "No: the runs have not settled"
    elif status == "invalid" and "sensitivity" in record.public:
        first = "Only for the outputs whose means vary with the factors"
    elif status == "invalid" and record.public["metamodels"]:
        first = "The simulated means can, but the metamodel cannot"
    elif status == "invalid" and record.public["optimum"]:
        first = "The estimates can, but no setting was shown to meet the constraints"
    else:
        first = (
            "No: the simulator failed"
            if status == "failed"
            else "Only in part: the study has not met its criteria"
        )
    first += (
        f". Read the {'warning' if len(doubts) == 1 else 'warnings'} below ({', '.join(doubts)})."
        if doubts
        else "."
    )
    return [
        first,
        *(
            f"{name}: {model['verdict']}"
            for name, model in record.public["metamodels"].items()
            if status != "analyzed"
        ),
    ]


def _precision(record: Record) -> list[str]:
    level = f"{wording.percent(record.public['confidence'])} confidence"
    if summary.is_scattered(record):
        return what_matters.precision(record)
    if best := record.public["optimum"]:
        means = [f"{name} is {interval(found)}" for name, found in best["outputs"].items()]
        which = "best" if best["feasible"] else "nearest"
        return [f"At the {which} setting, {wording.some(means, 6)} ({level})."] if means else []
    lines, derived = [], summary.derived_outputs(record)
    for name, aim in record.private["aims"].items():
        batches, points = record.public["batches"], record.public["points"]
        last = batches[-1].get("outputs", {}).get(name, {}) if batches else {}
        found = [p["outputs"][name] for p in points if name in p["outputs"]]
        found = [each for each in found if each["high"] is not None and each["low"] is not None]
        if curves := [c for p in points if (c := p.get("curves", {}).get(name)) and c["time"]]:
            widest = max(
                (b or a) - a for each in curves for a, b in zip(each["mean"], each["high"], strict=True)
            )
            lines.append(f"The curve of {name} is known to ±{wording.number(widest, 2)} or better ({level}).")
        elif record.private.get("precision_of") == "effects" and last.get("half_width") is not None:
            half, target = wording.number(last["half_width"], 2), wording.number(last["target"], 2)
            lines.append(
                f"Every effect on {name} is known to ±{half} or better, "
                f"against a target of ±{target} ({level})."
            )
        elif name in record.private["surfaces"] and record.private.get("precision_of") == "predictions":
            if last.get("half_width") is not None:
                half, target = wording.number(last["half_width"], 2), wording.number(last["target"], 2)
                lines.append(
                    f"Where it is furthest from its target of ±{target}, {name} is predicted to ±{half}, "
                    f"misfit aside ({level})."
                )
        elif len(found) == 1:
            lines.append(
                f"{'The estimate' if name in derived else 'The mean'} of {name} is {interval(found[0])} "
                f"({level})."
            )
        elif found:
            relative = aim["precision"] and aim["precision"][1] and all(each["mean"] for each in found)
            widest = max(
                (high - low) / 2 / (abs(each["mean"]) if relative else 1)
                for each in found
                if (high := each["high"]) is not None and (low := each["low"]) is not None
            )
            size = f"{wording.number(100 * widest, 2)}%" if relative else wording.number(widest, 2)
            lines.append(
                f"Every {'estimate' if name in derived else 'mean'} of {name} is known to ±{size} or better "
                f"({level})."
            )
    return lines


def _matters(record: Record, moves: dict[str, dict[str, float]]) -> list[str]:
    if (best := record.public["optimum"]) and (gain := best.get("improvement")):
        goal = record.private["goal"]["output"]
        moving = f"Moving from the start to {wording.setting(best['factors'])}"
        doubt = "" if is_clear(gain) else ", which is not clear of zero"
        return [f"{moving} improves {goal} by {interval(gain)}{doubt}."]
    lines = what_matters.matters(record)
    for name, by_factor in moves.items():
        terms = list(record.public["metamodels"][name]["coefficients"].values())[1:]
        if (terms and not any(map(is_clear, terms))) or not any(by_factor.values()):
            lines.append(f"No factor has an effect on {name} that is clear of the noise.")
            continue
        (first, size), *others = by_factor.items()
        rest = wording.some([f"{factor} by {wording.number(move, 3)}" for factor, move in others])
        lines.append(
            f"Across its range, {first} moves {name} by about "
            f"{wording.number(size, 3)}{f'; {rest}' if rest else ''}."
        )
    for name in record.private["aims"] if not best else ():
        if furthest := _furthest_apart(record, name):
            lines.append(furthest)
        elif entries := [entry for entry in record.public["differences"] if name in entry["outputs"]]:
            clear = [entry for entry in entries if is_clear(entry["outputs"][name])]
            largest = max(clear, key=lambda entry: abs(entry["outputs"][name]["mean"]), default=None)
            lines.append(
                f"{len(clear):,} of {len(entries):,} scenarios differ clearly from the first in {name}; "
                "most of all "
                f"{wording.setting(largest['factors'])}, by {interval(largest['outputs'][name])}."
                if largest
                else f"No scenario differs clearly from the first in {name}."
            )
    return lines


def _furthest_apart(record: Record, name: str) -> str | None:
    """It gives no interval, since one that is picked for being the largest would not hold."""
    gaps = [
        (gap, time, entry["factors"])
        for entry in record.public["differences"]
        if (curve := entry.get("curves", {}).get(name))
        for time, gap in zip(curve["time"], curve["mean"], strict=True)
    ]
    if not gaps:
        return None
    gap, time, factors = max(gaps, key=lambda each: abs(each[0]))
    return (
        f"The curve of {name} is furthest from the first scenario's for {wording.setting(factors)}, at time "
        f"{wording.number(time)}: by {wording.number(gap, 3)}. "
        f"The plot of differences shows where that is clear."
    )


def _next(record: Record) -> str:
    if record.public["status"] in _NEXT:
        return _NEXT[record.public["status"]]
    if _doubts(record):
        return "Settle the warnings before acting on these numbers."
    if summary.is_scattered(record):
        return what_matters.next_step(record)
    if best := record.public["optimum"]:
        local = " A search cannot rule out a better setting far away; another start would test that."
        advice = f"Use {wording.setting(best['factors'])}."
        if near := [each["factors"] for each in best.get("too_near", []) if each["possibly_better"]]:
            advice += f" If a limit may be missed narrowly, consider {wording.setting(near[0])}."
        return advice + local * (record.private["goal"]["kind"] == "search")
    if valid := [name for name, model in record.public["metamodels"].items() if model["valid"]]:
        within = "ranges and constraints" if record.private.get("rules") else "ranges"
        return f"Predict {wording.some(valid)} with the metamodel, inside the factors' {within} only."
    return (
        "Use these estimates. Narrower intervals take more replicates: four times as many for half the width."
    )
