"""Outputs so small that their moments underflow. Those too large are turned away as they are read."""

import numpy as np

from ..errors import InputError
from ..values import SMALLEST

_MEND = "Multiply it by a constant, or take its logarithm"


def is_tiny(values: np.ndarray) -> bool:
    """Whether they differ, and none is large enough for their variance to be trusted."""
    known = values[~np.isnan(values)]
    return bool(known.size and np.abs(known).max() < SMALLEST and np.ptp(known) > 0)


def refusal(output: str, values: np.ndarray, where: str = "") -> InputError:
    return InputError(
        f"outputs.{output}: its values{where} are at most {np.nanmax(np.abs(values)):.2g} in size, and the "
        f"variance of numbers under {SMALLEST:g} cannot be computed reliably. {_MEND}."
    )


def warning(output: str, where: str) -> str:
    return (
        f"{output} is under {SMALLEST:g} at {where}, which is too small for an interval there, and for one "
        f"of a difference between such settings. {_MEND}, if those settings matter."
    )
