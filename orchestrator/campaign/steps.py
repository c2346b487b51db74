"""What a procedure hands to its campaign."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..adapters.seeds import derived_seed
from ..errors import SimorchError
from ..record.public import BatchDetails, Role, Status
from ..record.reasons.common import Reason
from ..study.plan import Plan
from ..values import Setting


class OutOfBudget(SimorchError):
    """`max_replicates` cannot pay for the next step."""


@dataclass(frozen=True)
class Decision:
    """An entry of the result's `batches`."""

    name: str
    reason: Reason
    details: BatchDetails = field(default_factory=BatchDetails)


@dataclass(frozen=True)
class Request:
    """`runs` has settings, each with how many more replicates it should get.

    `seeds` names a block of seeds. Settings in one block have common random numbers, if the study does, and
    no two blocks share a seed. The default is the study's main block.

    `state` is JSON for the procedure itself: what it worked out while choosing, and needs later.
    """

    runs: Sequence[tuple[Setting, int]]
    decision: Decision | None = None
    role: Role = "design"
    seeds: str | None = None
    state: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Ending:
    status: Status
    reason: Reason
    remarks: tuple[Reason, ...] = ()


def generator(plan: Plan, purpose: str) -> np.random.Generator:
    """For a procedure's own random choices.

    A resumed study skips the steps that its journal has, so make one for each step, as in `f"step {used}"`.
    """
    return np.random.Generator(np.random.PCG64(derived_seed(plan.study.seed, purpose)))
