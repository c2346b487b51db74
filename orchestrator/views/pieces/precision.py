"""How precisely each output is known, from the same intervals that the page shows."""

from collections.abc import Sequence

from ... import wording
from ...record.labels import label
from ...record.public import Estimate, OutputProgress
from ...record.record import Record
from . import over_time
from .estimates import centre
from .facts import Facts
from .scenarios import are_in_pairs
from .tables import derived_outputs
from .uncertainty import without_inputs


def _half_width(found: Estimate) -> float | None:
    """The longer side of its interval."""
    low, high = found["low"], found["high"]
    return None if low is None or high is None else max(high - centre(found), centre(found) - low)


def _latest(facts: Facts, name: str) -> OutputProgress:
    batches = facts.public["batches"]
    return batches[-1].get("outputs", {}).get(name, {}) if batches else {}


def widest(what: str, found: Sequence[Estimate], target: str = "", *, relative: bool = False) -> str:
    halves = [half for half in map(_half_width, found) if half is not None]
    if not found:
        return ""
    if len(halves) < len(found):
        return f"{'Not every' if halves else 'No'} {what} has an interval."
    worst = wording.number(max(halves), 2)
    if relative:
        shares = [half / abs(centre(each)) for half, each in zip(halves, found, strict=True)]
        worst = f"{wording.number(100 * max(shares), 2)}%"
    against = f", against a target of ±{target}" if target else ""
    if len(found) == 1:
        return f"The {what} is known to ±{worst}{against}."
    return f"Every {what} is known to ±{worst} or better{against}."


def _at_the_last_look(facts: Facts, name: str, subject: str, aside: str = "") -> str:
    """For what the record has no intervals of."""
    latest = _latest(facts, name)
    if latest.get("half_width") is None or latest.get("target") is None:
        return ""
    half, target = wording.number(latest["half_width"], 2), wording.number(latest["target"], 2)
    after = wording.count(facts.public["batches"][-1]["replicates"], "replicate")
    where = f"where furthest from its target of ±{target}{aside}"
    return f"After {after}, {subject} was known to ±{half} {where}."


def _left_aside(facts: Facts, name: str) -> str:
    """What a prediction's half-width at the last look does not count."""
    saved = facts.private["surfaces"][name]
    if not saved.get("is_pointwise"):
        return ", misfit aside"
    if "jumps" in saved:
        return ", away from where it jumps" if saved["jumps"] else ""
    return ", before allowing for the metamodel's form"


def reached(facts: Facts, name: str) -> str:
    if curves := [point["curves"][name] for point in over_time.by_peak(facts.record, name)]:
        points: list[Estimate] = [
            {"estimate": mean, "low": low, "high": high}
            for curve in curves
            for mean, low, high in zip(curve["mean"], curve["low"], curve["high"], strict=True)
        ]
        return widest(f"point on a curve of {name}", points)
    if name in facts.curves:
        return _at_the_last_look(facts, name, f"the curve of {name}")
    if name in facts.surfaces and facts.private.get("precision_of") == "predictions":
        return _at_the_last_look(facts, name, f"the prediction of {name}", _left_aside(facts, name))
    if facts.is_deterministic:
        return ""
    if facts.private.get("precision_of") == "effects":
        return _of_effects(facts, name)
    return _of_means(facts, name)


def _of_effects(facts: Facts, name: str) -> str:
    latest = _latest(facts, name)
    asked = wording.number(target, 2) if (target := latest.get("target")) else ""
    if model := facts.public["metamodels"].get(name):
        if latest.get("metamodel") != label(model["kind"], model["transform"]):
            asked = ""  # that target was for an earlier metamodel, perhaps on another scale
        scale = name if model["transform"] == "none" else f"the transformed {name}"
        return widest(f"factor's coefficient for {scale}", [*model["coefficients"].values()][1:], asked)
    found = [without_inputs(e["outputs"][name]) for e in facts.public["differences"] if name in e["outputs"]]
    origin = "" if are_in_pairs(facts.record) else " from the first scenario"
    return widest(f"difference in {name}{origin}", found, asked)


def _of_means(facts: Facts, name: str) -> str:
    found = [without_inputs(point["outputs"][name]) for point in facts.points_with(name)]
    what = "estimate" if name in derived_outputs(facts.record) else "mean"
    if name in facts.surfaces or len(found) < len(facts.public["points"]):
        what = f"simulated {what}"
    amount, relative = facts.private["aims"][name]["precision"] or (0, False)
    target = wording.percent(amount) if relative else wording.number(amount)
    relative = relative and all(each["mean"] for each in found)
    return widest(f"{what} of {name}", found, target if amount else "", relative=relative)


def _are_pointwise(record: Record) -> bool:
    """Earlier releases' intervals held only on average over the region."""
    saved = record.private["surfaces"].values()
    return bool(saved) and all(each.get("is_pointwise") for each in saved)


def where_intervals_hold(record: Record) -> list[str]:
    """It is claimed only of a study that met a precision of its predictions."""
    private = record.private
    is_asked = private.get("precision_of") == "predictions" and any(
        aim["precision"] for aim in private["aims"].values()
    )
    if not (is_asked and record.public["status"] == "converged" and _are_pointwise(record)):
        return []
    where = (
        "everywhere at once" if private.get("simultaneous") else "at any one setting, not everywhere at once"
    )
    return [f"The predictions' intervals allow for error in the metamodel's form, and hold {where}."]


def scope(facts: Facts) -> list[str]:
    """Why the first screen's intervals can be wider than the precision that the study calls met."""
    if facts.is_deterministic or not any(aim["precision"] for aim in facts.private["aims"].values()):
        return []
    rule, asked = facts.private.get("precision_of"), "The precision asked for"
    if not facts.surfaces:
        which = "between scenarios" if are_in_pairs(facts.record) else "from the first scenario"
        return [f"{asked} is of the differences {which} alone."] if rule == "effects" else []
    if rule == "predictions" and _are_pointwise(facts.record):
        return []
    if rule == "predictions":
        return [f"{asked} leaves out the metamodel's misfit, which the intervals here allow for."]
    held = "the coefficients" if rule == "effects" else "the simulated means"
    wider = "also allow for the metamodel's misfit, so their intervals can be wider"
    return [f"{asked} is of {held}. The predictions here {wider}."]
