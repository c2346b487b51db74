"""How precisely each output is known, from the same intervals that the page shows."""

from collections.abc import Sequence

from ... import wording
from ...record.public import Estimate, OutputProgress
from .. import progress, summary
from ..estimates import centre
from .reading import Reading


def _reach(found: Estimate) -> float | None:
    """The longer side of its interval."""
    low, high = found["low"], found["high"]
    return None if low is None or high is None else max(high - centre(found), centre(found) - low)


def _latest(reading: Reading, name: str) -> OutputProgress:
    batches = reading.public["batches"]
    return batches[-1].get("outputs", {}).get(name, {}) if batches else {}


def _every(what: str, found: Sequence[Estimate], target: str = "", *, relative: bool = False) -> str:
    reaches = [reach for reach in map(_reach, found) if reach is not None]
    if not found:
        return ""
    if len(reaches) < len(found):
        return f"{'Not every' if reaches else 'No'} {what} has an interval."
    widest = wording.number(max(reaches), 2)
    if relative:
        shares = [reach / abs(centre(each)) for reach, each in zip(reaches, found, strict=True)]
        widest = f"{wording.number(100 * max(shares), 2)}%"
    against = f", against a target of ±{target}" if target else ""
    if len(found) == 1:
        return f"The {what} is known to ±{widest}{against}."
    return f"Every {what} is known to ±{widest} or better{against}."


def _at_the_last_look(reading: Reading, name: str, subject: str, aside: str = "") -> str:
    """For what the record has no intervals of."""
    latest = _latest(reading, name)
    if latest.get("half_width") is None or latest.get("target") is None:
        return ""
    half, target = wording.number(latest["half_width"], 2), wording.number(latest["target"], 2)
    after = wording.count(reading.public["batches"][-1]["replicates"], "replicate")
    return (
        f"After {after}, {subject} was known to ±{half} where furthest from its target of ±{target}{aside}."
    )


def reached(reading: Reading, name: str) -> str:
    """A sentence, or nothing. It is the page's one statement of this output's precision."""
    public, private = reading.public, reading.private
    if "screening" in public:
        effects = public["screening"].get(name)
        return _every(f"effect on {name}", [*effects["effects"].values()]) if effects else ""
    if "sensitivity" in public:
        shares = public["sensitivity"].get(name)
        return (
            _every(f"share of {name}", [*shares["first"].values(), *shares["total"].values()])
            if shares
            else ""
        )
    if curves := [c for p in public["points"] if (c := p.get("curves", {}).get(name)) and c["time"]]:
        points: list[Estimate] = [
            {"estimate": mean, "low": low, "high": high}
            for curve in curves
            for mean, low, high in zip(curve["mean"], curve["low"], curve["high"], strict=True)
        ]
        return _every(f"point on a curve of {name}", points)
    if name in reading.curves:
        return _at_the_last_look(reading, name, f"the curve of {name}")
    if name in reading.surfaces and private.get("precision_of") == "predictions":
        return _at_the_last_look(reading, name, f"the prediction of {name}", ", misfit aside")
    if reading.is_exact:
        return ""
    if private.get("precision_of") == "effects":
        return _of_effects(reading, name)
    return _of_means(reading, name)


def _of_effects(reading: Reading, name: str) -> str:
    latest = _latest(reading, name)
    asked = wording.number(target, 2) if (target := latest.get("target")) else ""
    if model := reading.public["metamodels"].get(name):
        if not model["verdict"].startswith(f"The {latest.get('metamodel')} is "):
            asked = ""  # that target was for an earlier metamodel, perhaps on another scale
        scale = name if model["transform"] == "none" else f"the transformed {name}"
        return _every(f"factor's coefficient for {scale}", [*model["coefficients"].values()][1:], asked)
    found = [each["outputs"][name] for each in reading.public["differences"] if name in each["outputs"]]
    return _every(f"difference in {name} from the first scenario", found, asked)


def _of_means(reading: Reading, name: str) -> str:
    found = [point["outputs"][name] for point in reading.having(name)]
    what = "estimate" if name in summary.derived_outputs(reading.record) else "mean"
    if name in reading.surfaces or len(found) < len(reading.public["points"]):
        what = f"simulated {what}"
    amount, relative = reading.private["aims"][name]["precision"] or (0, False)
    target = wording.percent(amount) if relative else wording.number(amount)
    relative = relative and all(each["mean"] for each in found)
    return _every(f"{what} of {name}", found, target if amount else "", relative=relative)


def scope(reading: Reading) -> str:
    """Why the first screen's intervals can be wider than the precision that the study calls met."""
    if (
        reading.goal
        or reading.is_exact
        or not any(aim["precision"] for aim in reading.private["aims"].values())
    ):
        return ""
    rule = reading.private.get("precision_of")
    if not reading.surfaces:
        return (
            "The precision asked for is of the differences from the first scenario alone."
            if rule == "effects"
            else ""
        )
    if rule == "predictions":
        return (
            "The precision asked for leaves out the metamodel's misfit, which the intervals here allow for."
        )
    held = "the coefficients" if rule == "effects" else "the simulated means"
    return (
        f"The precision asked for is of {held}. The predictions and changes here also allow for the "
        "metamodel's misfit, so their intervals can be wider."
    )


def bars(reading: Reading) -> list[tuple[str, float, str]]:
    """Of a running study. A bar grows at each decision, and the words beside it are as of now."""
    public, budget = reading.public, reading.private.get("budget")
    if public["status"] != "running":
        return []
    decided = progress.bars_of(public["batches"][-1] if public["batches"] else None, 0, None)
    names = {wording.printable(name): name for name in reading.private["aims"]}
    found = [(bar.name, bar.done, reached(reading, names[bar.name])) for bar in decided]
    if budget:
        used = sum(point["replicates"] + point["failed"] for point in public["points"])
        found.append(("budget", used / budget, f"of {budget:,} replicates"))
    return found
