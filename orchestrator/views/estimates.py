"""One estimate with its interval, as every view words it."""

from .. import wording
from ..record.public import Estimate

_LOPSIDED = 0.75  # the shorter side of an interval over the longer, below which ± would mislead


def centre(found: Estimate) -> float:
    return found["estimate"] if "estimate" in found else found["mean"]


def interval(found: Estimate | None) -> str:
    """A lopsided one, as of a rare event, is given by its ends."""
    if not found:
        return "n/a"
    estimate, low, high = centre(found), found["low"], found["high"]
    if low is None or high is None:
        return wording.number(estimate)
    if min(estimate - low, high - estimate) < _LOPSIDED * max(estimate - low, high - estimate):
        return wording.between(estimate, low, high)
    return wording.plus_minus(estimate, low, high)


def is_clear(found: Estimate) -> bool:
    """Whether an interval leaves out zero."""
    low, high = found["low"], found["high"]
    return low is not None and high is not None and (low > 0 or high < 0)
