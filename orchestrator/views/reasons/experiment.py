"""The steps and the endings of an experiment."""

from ... import wording
from ...record.reasons import experiment
from .common import ran_out, sentence

_LACKS_TOLD = 3
_TO_TRY = {
    "one form": 'Try metamodel kind = "auto", a transform,',
    "all polynomials": "Try more points, own terms,",
    "Kriging": "It could not follow the response, which may jump there. Try",
}


@sentence.register
def _(reason: experiment.Judgement) -> str:
    """A clause, with no full stop."""
    state = "is not valid" if reason.is_rejected else "is not yet shown valid"
    return f"the {reason.metamodel} of {reason.output} {state}: {reason.grounds}"


@sentence.register
def _(reason: experiment.Replaced) -> str:
    old = reason.rejected
    remedy = f"Trying the {reason.successor}." if reason.successor else "Its check points join the design."
    return f"{old.output}: the {old.metamodel} is rejected: {old.grounds}. {remedy}"


@sentence.register
def _(reason: experiment.CheckPoints) -> str:
    if found := reason.judgement:
        return (
            f"{found.output}: the {found.metamodel} is within the tolerance at every point, but "
            f"{found.grounds}. Adding check points between them."
        )
    points = wording.count(reason.count, "point")
    return f"Simulating {points} off the design, to see how well the metamodel predicts."


@sentence.register
def _(reason: experiment.FillingGaps) -> str:
    return f"Spreading {wording.count(reason.points, 'point')} over the gaps."


@sentence.register
def _(reason: experiment.KrigingError) -> str:
    return (
        f"Between the points Kriging may be off by {wording.number(reason.tolerances, 2)} tolerances. "
        f"That falls fastest with {wording.count(reason.new_points, 'new point')} "
        f"and more replicates at {reason.old_points:,}."
    )


@sentence.register
def _(reason: experiment.TooFewReplicates) -> str:
    if reason.for_rare_events:
        return (
            "Some replicates are all equal or skewed so far, "
            "which may only mean that a rare event has not happened yet."
        )
    return (
        f"Bringing {wording.count(reason.points, 'point')} up to the fewest replicates that can be believed."
    )


@sentence.register
def _(reason: experiment.Allocating) -> str:
    return f"{sentence(reason.shortfall)}. Adding replicates ({reason.rule})."


@sentence.register
def _(reason: experiment.Undecided) -> str:
    found = reason.judgement
    return (
        f"{found.output}: the {found.metamodel} is neither shown valid nor rejected: {found.grounds}. "
        "Adding replicates where they settle that."
    )


@sentence.register
def _(reason: experiment.NearZero) -> str:
    mean, key = reason.mean, reason.key
    if reason.setting is None:
        what = f"grand mean of {reason.output} ({wording.number(mean['estimate'], 2)})"
    else:
        where = f" at {wording.setting(reason.setting)}" if reason.setting else ""
        value = wording.plus_minus(mean["estimate"], mean["low"], mean["high"])
        what = f"mean of {reason.output}{where} ({value})"
    return (
        f"The {what} is too near zero for a relative {key} to be within max_replicates. "
        f"Give an absolute {key}, and run again: the replicates are kept."
    )


@sentence.register
def _(reason: experiment.NoValidMetamodel) -> str:
    said = [
        f"The {each.metamodel} of {each.output} is not valid: {each.grounds}." for each in reason.rejected
    ]
    looser = 'validation = "tolerance"' if reason.by_a_test else "a wider tolerance"
    return f"{' '.join(said)} {_TO_TRY[reason.tried]} narrower ranges or {looser}; the replicates are kept."


@sentence.register
def _(reason: experiment.NothingToMeasure) -> str:
    what = f"{reason.estimate} of {reason.output}"
    return f"This design and metamodel give no {what} to make precise. Change them."


@sentence.register
def _(reason: experiment.OutOfReplicates) -> str:
    lacks = "; ".join(map(sentence, reason.lacks[:_LACKS_TOLD]))
    lacks = lacks or "some points have too few replicates for their intervals to be believed"
    return (
        f"{ran_out(reason.budget)}: {lacks}. {'At least' if reason.is_a_lower_bound else 'About'} "
        f"{wording.roughly(reason.more)} more replicates are needed; "
        "raise max_replicates and run again to go on from here."
    )


@sentence.register
def _(reason: experiment.Converged) -> str:
    aims = [
        f"{name} to ±{each}{' of the grand mean' if reason.of_grand_mean and each.relative else ''}"
        for name, each in reason.precisions.items()
    ]
    if reason.estimate is None:
        met = "Each point was run once"
    elif aims:
        met = f"Every {reason.estimate} is known as precisely as asked ({wording.some(aims)})"
    else:
        met = "No precision was asked for, so each point got its fewest replicates"
    if names := [f"the {metamodel} of {output}" for output, metamodel in reason.valid.items()]:
        met += f", and {wording.some(names)} {'is' if len(names) == 1 else 'are'} valid"
    took = f"{wording.count(reason.replicates, 'replicate')} at {wording.count(reason.points, 'point')}"
    return f"{met}. It took {took}."
