"""From points' responses to the `Data` of one output."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..responses.responses import Estimate
from ..study.statistics import Definition, Formula, statistics_in


def statistic_of(definition: Definition) -> Literal["mean", "chance", "quantile", "formula"]:
    if isinstance(definition, Formula):
        return "formula"
    return "chance" if definition.is_chance else "quantile" if definition.kind == "quantile" else "mean"


def is_exact(definition: Definition) -> bool:
    """So for a formula of factors alone."""
    return isinstance(definition, Formula) and not statistics_in(definition)


def ends_of(estimates: Sequence[Estimate]) -> np.ndarray | None:
    if not any(each.ends for each in estimates):
        return None
    return np.array([each.ends or (np.nan, np.nan) for each in estimates]).T


def hidden_in(estimates: Sequence[Estimate]) -> np.ndarray | None:
    return np.array([each.hidden for each in estimates]) if any(each.hidden for each in estimates) else None
