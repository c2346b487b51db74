"""Where a study stands, in a few words: its headline, and the time that it has left."""

from .. import wording
from ..record.private import TimeLeft
from ..record.record import Record

UNSETTLED = {"no-steady-state", "run-too-short"}  # the warnings of a system that has not settled
_HEADLINES = {
    "converged": "Converged",
    "budget": "Stopped on its budget",
    "invalid": "No valid metamodel",
    "failed": "Failed",
    "interrupted": "Interrupted, partial result",
    "running": "Running, partial result",
    "analyzed": "Analyzed",
}


def headline(record: Record) -> str:
    status = record.public["status"]
    if record.private.get("doubts") and status in ("converged", "analyzed"):
        return "Check this first"
    codes = {warning["code"] for warning in record.public["warnings"]}
    if status == "invalid" and codes & UNSETTLED:
        return "No steady state" if "no-steady-state" in codes else "Not in a steady state"
    if status == "invalid" and "sensitivity" in record.public:
        return "No variation to share"
    if status == "invalid" and (best := record.public["optimum"]):
        return "No optimum" if best["feasible"] else "No acceptable setting"
    models = record.public["metamodels"].values()
    if status == "invalid" and models and all(model["valid"] for model in models):
        return "Not as precise as asked"
    return _HEADLINES[status]


def is_out_of_time(record: Record) -> bool:
    return record.public["status"] == "budget" and "(max_time = " in record.public["reason"]


def time_left(record: Record) -> str:
    """Such as "about 3 min left". Empty unless the study is running, and has shown its pace."""
    return left_in_words(record.private.get("time_left")) if record.public["status"] == "running" else ""


def left_in_words(left: TimeLeft | None) -> str:
    if left is None:
        return ""
    seconds, most = wording.rough_duration(left["seconds"]), wording.rough_duration(left["most"])
    if left["kind"] == "about":
        return f"about {seconds} left"
    if left["kind"] == "at most" or seconds == most:
        return f"at most {most} left at this pace"
    return f"{left['kind']} {seconds} left, at most {most}"
