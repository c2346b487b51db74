"""How far the answer can be trusted, in plain words."""

from ... import wording
from ...record.record import Record
from .. import headlines, summary
from . import what_matters
from .reading import TOLD, Reading

_SERIOUS = (
    "seed-ignored",
    "failed-replicates",
    "mixed-simulators",
    "unvalidated",
    "constant-output",
    "invalid-metamodel",
)


def tone(record: Record) -> str:
    if record.public["status"] in ("failed", "invalid"):
        return "bad"
    return (
        "good" if record.public["status"] in ("converged", "analyzed") and not doubts(record) else "partial"
    )


def doubts(record: Record) -> list[str]:
    serious = [w["code"] for w in record.public["warnings"] if w["code"] in _SERIOUS]
    return list(dict.fromkeys([*record.private.get("doubts", ()), *serious]))


def verdict(record: Record) -> str:
    status, codes = record.public["status"], doubts(record)
    if status == "converged":
        first = "With care: the criteria were met" if codes else "Yes: the study met all its criteria"
    elif status == "analyzed":
        first = "As far as the data goes: nothing here could ask for more replicates"
    elif status == "invalid" and any(
        each["code"] in headlines.UNSETTLED for each in record.public["warnings"]
    ):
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
    if status == "analyzed" and "invalid-metamodel" in codes:
        first = "The means can, but the metamodel cannot"
    noun = "warning" if len(codes) == 1 else "warnings"
    return f"{first}." + f" Read the {noun} below ({', '.join(codes)})." * bool(codes)


def details(reading: Reading) -> list[str]:
    """What the study's own reason leaves unsaid."""
    record, public = reading.record, reading.public
    if public["status"] == "failed":
        return []
    lines = (
        [] if reading.is_exact and not reading.surfaces else [f"Each ± is a {reading.confidence} interval."]
    )
    if reading.is_search:
        lines.append("A search cannot rule out a better setting that it never came near.")
    elif not reading.goal and public["status"] not in ("converged", "invalid"):
        lines = _precision(record, reading.outputs)[:TOLD] or lines
    for valid, state in ((False, "not valid"), (None, "not shown to be valid")):
        if names := [name for name, model in public["metamodels"].items() if model["valid"] is valid]:
            subject = "metamodels of {} are" if len(names) > 1 else "metamodel of {} is"
            is_idle = public["status"] == "converged" and not any(
                reading.private["aims"][name]["precision"] for name in names
            )
            why = " (no precision was asked for)" * is_idle
            lines.append(f"The {subject.format(wording.some(names))} {state}{why}.")
    return lines


def _precision(record: Record, outputs: list[str]) -> list[str]:
    level = f"{wording.percent(record.public['confidence'])} confidence"
    if summary.is_scattered(record):
        return what_matters.precision(record)
    lines, derived = [], summary.derived_outputs(record)
    for name in outputs:
        aim = record.private["aims"][name]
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
                f"Every coefficient of {name} is known to ±{half} or better, "
                f"against a target of ±{target} ({level})."
            )
        elif name in record.private["surfaces"] and record.private.get("precision_of") == "predictions":
            if last.get("half_width") is not None:
                half, target = wording.number(last["half_width"], 2), wording.number(last["target"], 2)
                lines.append(
                    f"Where it is furthest from its target of ±{target}, {name} is predicted to ±{half}, "
                    f"misfit aside ({level})."
                )
        elif found and not record.private.get("deterministic"):
            relative = aim["precision"] and aim["precision"][1] and all(each["mean"] for each in found)
            widest = max(
                max(high - each["mean"], each["mean"] - low) / (abs(each["mean"]) if relative else 1)
                for each in found
                if (high := each["high"]) is not None and (low := each["low"]) is not None
            )
            size = f"{wording.number(100 * widest, 2)}%" if relative else wording.number(widest, 2)
            lines.append(
                f"{'Every' if len(found) > 1 else 'The'} {'estimate' if name in derived else 'mean'} "
                f"of {name} is known to ±{size}{' or better' * (len(found) > 1)} "
                f"({level})."
            )
    return lines
