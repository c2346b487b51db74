"""How many runs the next batch of a pooled experiment has."""

import math
from collections.abc import Callable

import numpy as np

from ....campaign import Campaign
from ....campaign.pooled import Runs
from .output import PooledOutput

# Of the runs so far, in one batch. The form may yet change, and the last steps must not crawl.
_GROWTH = (0.03, 0.7)
_GROWTH_ON_A_HUNCH = 0.25
# Where rounds are dear. The last few each aim at the end, and ever further past it.
_GROWTH_IN_ROUNDS, _ROUNDS, _LAST_ROUNDS = (0.06, 4), 8, 2
_MOST_ON_THE_WAY = 1.2  # of the runs so far, since an early model may be wild
_FEWEST_IN_A_BATCH, _INHERITED_SHARE = 8, 0.1


class BatchSizes:
    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._plan = campaign, campaign.plan
        self.inherited = 0  # runs

    @property
    def base(self) -> int:
        """The runs of which a batch is a share. Inherited ones say little of how many more it takes."""
        return self._campaign.submitted - int((1 - _INHERITED_SHARE) * self.inherited)

    @property
    def most(self) -> int:
        growth = (_GROWTH_IN_ROUNDS if self._plan.in_rounds else _GROWTH)[1]
        return max(_FEWEST_IN_A_BATCH, int(growth * self.base))

    @property
    def least(self) -> int:
        growth = (_GROWTH_IN_ROUNDS if self._plan.in_rounds else _GROWTH)[0]
        return max(math.ceil(growth * self.base), self._plan.parallel)

    @property
    def long_step(self) -> int:
        """A batch of this size is far from the end."""
        return int(_GROWTH[1] * self.base)

    def for_precision(self, worst: PooledOutput, narrowing: Callable[[range], Runs]) -> int:
        """0 if the pending runs should do. `narrowing` gives the runs that meet the precision.

        The root of the runs overstates it, since runs go where they are needed, and so a batch may stop
        early. A round is planned whole: a long way is gone in equal ratios, and a short one overshot.
        """
        used, submitted = self._campaign.used, self._campaign.submitted
        need = used * worst.precision.ratio**2 - submitted if worst.precision else math.inf
        if not self._plan.in_rounds:
            need = min(need, _GROWTH_ON_A_HUNCH * used) if worst.rests_on_a_hunch else need
            return max(self.least, math.ceil(min(self.most, need)))
        if need > 0 and self._plan.study.stop.precision_of != "effects":
            need = sum(count for _, count in narrowing(range(math.ceil(min(need, 1e3 * used)))))
        if need <= 0 and submitted > used:
            return 0
        rounds = _ROUNDS - len(self._campaign.batches) - 1  # that are left, with this one
        if need > _GROWTH[1] * submitted and rounds > _LAST_ROUNDS:
            ratio = (1 + need / submitted) ** (1 / (rounds - _LAST_ROUNDS))
            need = submitted * float(np.clip(ratio - 1, _GROWTH[1], _MOST_ON_THE_WAY))
        else:
            need += _GROWTH_IN_ROUNDS[0] * max(_LAST_ROUNDS + 2 - rounds, 1) * (submitted + need)
        return max(math.ceil(min(need, self.most)), self.least)
