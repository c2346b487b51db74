"""How far the answer can be trusted, in plain words."""

from ... import wording
from ...record.record import Record
from .. import headlines, summary
from . import precision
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
    elif status == "invalid" and not all(model["valid"] for model in record.public["metamodels"].values()):
        first = "The simulated means can, but the metamodel cannot"
    elif status == "invalid" and (best := record.public["optimum"]):
        lack = (
            "the search found no optimum"
            if best["feasible"]
            else "no setting was shown to meet the constraints"
        )
        first = f"The estimates can, but {lack}"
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
    lines = []
    if not reading.is_exact or reading.surfaces or summary.is_scattered(record):
        lines.append(f"Each ± is a {reading.confidence} interval.")
    if reading.is_search:
        lines.append("A search cannot rule out a better setting that it never came near.")
    elif not reading.goal and public["status"] not in ("converged", "invalid"):
        barred = {name for name, _, _ in precision.bars(reading)}
        names = [name for name in reading.outputs if wording.printable(name) not in barred]
        lines += [line for name in names if (line := precision.reached(reading, name))][:TOLD]
    elif public["status"] == "converged" and (scope := precision.scope(reading)):
        lines.append(scope)
    if reading.about_lengths and reading.private.get("spreads"):
        lines.append(reading.about_lengths)
    for valid, state in ((False, "not valid"), (None, "not shown to be valid")):
        if names := [name for name, model in public["metamodels"].items() if model["valid"] is valid]:
            subject = "metamodels of {} are" if len(names) > 1 else "metamodel of {} is"
            is_idle = public["status"] == "converged" and not any(
                reading.private["aims"][name]["precision"] for name in names
            )
            why = " (no precision was asked for)" * is_idle
            lines.append(f"The {subject.format(wording.some(names))} {state}{why}.")
    return lines
