"""A selection among a search's finalists, on seeds that none of them has seen, within a fixed budget.

It promises nothing itself: the confirmation measures its winner afresh.
"""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from ... import wording
from ...values import Setting
from . import neighbours
from .evidence import Evidence, Observation, Tell, stand
from .field import Field, Key

_FIRST_RUNS, _FIRST_COUNT = 160, (8, 40)  # in all, and at each: few entrants get enough to show rare events
_GROWTH, _AT_ONCE = 1.5, 3  # of a rival's replicates in a round, and the rivals that get them
_JUDGING = 0.3  # of the allowance, which is kept for the rivals that are in already
_LEADING = 4  # times the first count, which a leader gets before its neighbours are measured against it
_SWAP_ROUNDS = 3  # for each leader


class Race:
    """`left` gives the replicates that may be spent, and `margins` the room that a confirmation needs."""

    def __init__(
        self,
        evidence: Evidence,
        left: Callable[[], int],
        tell: Tell,
        margins: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._evidence, self._domain, self._left, self._tell = evidence, evidence.domain, left, tell
        self._field, self._swapped, self._first_count = Field(evidence, margins), Counter[Key](), 1
        self.is_decided = False
        self.rivals: list[Setting] = []

    def _key(self, setting: Setting) -> Key:
        return tuple(self._domain.plan.space.values([setting])[0].tolist())

    @property
    def leader(self) -> Observation | None:
        """The best feasible one, or else the nearest to feasible. None if the favourite could not run."""
        field = self._field
        has_run = field.standing and (field.favourite is None or field.favourite in field.tried)
        return field.standing[field.leader].seen if has_run else None

    @property
    def is_led_by_favourite(self) -> bool:
        return self.leader is None or self._field.leader == self._field.favourite

    @property
    def has_feasible_leader(self) -> bool:
        return self._field.is_feasible(self._field.leader)

    @property
    def near_misses(self) -> list[Setting]:
        is_asked = self._domain.is_coarse and self.leader is not None
        return [self._domain.setting_of(key) for key in self._field.near_misses()] if is_asked else []

    def bar(self, setting: Setting) -> None:
        self._field.bar(self._key(setting))

    def enter(self, settings: list[Setting], allowance: int, *, favoured: bool, presumed: int = 0) -> None:
        """If the first is `favoured`, a model chose it. The first `presumed` are taken to meet the limits."""
        keys, evidence = list(dict.fromkeys(map(self._key, settings))), self._evidence
        self._field.favourite, self._field.presumed = keys[0] if favoured else None, keys[:presumed]
        crowd = len(keys) + 4 * int(self._domain.discrete.sum()) * favoured
        usual = min(int(np.clip(_FIRST_RUNS // crowd, *_FIRST_COUNT)), allowance // (2 * crowd))
        self._first_count = 1 if evidence.is_exact else max(usual, 2, evidence.least_count())
        self._enter(keys, allowance)

    def _enter(self, keys: list[Key], allowance: int) -> bool:
        """Without noise, a setting that has been simulated costs nothing."""
        known = {self._key(p.factors) for p in self._evidence.observations} if self._evidence.is_exact else ()
        new = [key for key in keys if key not in self._field.tried]
        paid = [key for key in new if key not in known][
            : max(min(allowance, self._left()), 0) // self._first_count
        ]
        new = [key for key in new if key in known or key in paid]
        self._field.run(dict.fromkeys(new, self._first_count))
        return bool(new)

    def run(self, allowance: int, *, explore: bool) -> None:
        """`explore` lets in the neighbours of the settings that lead."""
        field, floor, told = self._field, max(self._left() - allowance, 0), None
        while (leader := self.leader) is not None:
            spare, rivals = self._left() - floor, field.rivals()
            untried = neighbours.untried(
                self._domain, field, swaps=self._swapped[field.leader] < _SWAP_ROUNDS
            )
            keys, kind, centre = next(untried, ([], "", ())) if explore else ([], "", ())
            leading = 1 if self._evidence.is_exact else min(_LEADING * self._first_count, spare // 8)
            if keys and leader.point.used < leading:
                field.run({field.leader: leading})
                continue
            self._swapped[field.leader] += kind == "swaps"
            if keys and self._enter(keys, spare - int(_JUDGING * allowance) * bool(rivals)):
                where = wording.setting(self._domain.setting_of(centre))
                self._tell("neighbours", f"The {kind} of {where} were tried.", stand(self.leader))
                continue
            self.rivals = [self._domain.setting_of(key) for key in rivals if key != field.leader]
            self.is_decided = not rivals and not keys
            if told != (told := (field.leader, not rivals)):
                self._tell("select", self._standings(leader), stand(leader))
            if not rivals or not self._replicate(rivals[:_AT_ONCE], spare):
                return

    def _standings(self, leader: Observation) -> str:
        leads = "leads" if self.has_feasible_leader else "is nearest to feasible"
        return (
            f"Of {wording.count(len(self._field.tried), 'finalist')}, "
            f"{wording.setting(leader.point.factors)} "
            f"{leads}; {len(self.rivals) or 'none'} could still be better."
        )

    def _replicate(self, keys: list[Key], spare: int) -> bool:
        """The leader keeps up with its rivals, so that each has it for a pair."""
        standing, leader = self._field.standing, self._field.leader
        counts = {key: math.ceil(_GROWTH * standing[key].count) for key in keys}
        counts[leader] = max(standing[leader].count, *counts.values())
        more = {key: count - standing[key].count for key, count in counts.items()}
        share = min(1.0, max(spare, 0) / sum(more.values()))
        counts = {key: standing[key].count + int(share * more[key]) for key in more if share * more[key] >= 1}
        self._field.run(counts)
        return bool(counts)
