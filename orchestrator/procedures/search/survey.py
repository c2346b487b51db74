"""A search over all the ranges through Kriging: for few runs, for many hills, and for categorical factors."""

import math
from collections.abc import Callable

import numpy as np

from ... import wording
from ...stats import knowledge_gradient
from ...stats.knowledge_gradient import Belief
from ...stats.kriging import squared_distances
from ...stats.landscape import Averages, SearchKriging
from ...values import Setting
from .box import Box
from .evidence import Evidence, Observation, Tell

_SETTINGS = (190, 90)  # at most: where it is the whole search, and in each turn beside climbs
_ROWS = (170, 280)  # with climbs' settings, as it goes and at the end: a fit costs their cube
_MOST_COUNT = (6, 20)  # replicates a setting in its first turn and its second, unless an output needs more
_EVENTS = 1.5  # that a setting at a limit on a chance should expect
_ROUNDS = (28, 12)  # at most, likewise, since each costs a fit
_REFIT = 1.25  # growth of the data, after which the variances and lengths are estimated again
_SHARING = (4, 10)  # settings that share their seeds: usually, and where that cancels most of the noise
_HOPED, _AROUND, _ANYWHERE = 75, 100, 20  # candidates in a round: promising, near the best, and at random
_DRAWN = 120  # places at a time, in looking for promising ones
_ROOM_TO_REPEAT = 8  # settings still to come
_SAME = 5e-4  # a coded distance within which settings are rounded to one
_SURE = 4  # standard deviations inside a limit
_CAUTION = 0.5  # standard deviations held against a recommendation, so that it is no wild guess
_IDLE_ROUNDS = 3  # in a row whose runs promise next to nothing, after which it ends


class Survey:
    """`margins` gives, for the limits' standard deviations, how far inside them to stay."""

    def __init__(
        self,
        evidence: Evidence,
        left: Callable[[], int],
        tell: Tell,
        margins: Callable[[np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self._evidence, self._tell, self._margins, self._rng = evidence, tell, margins, rng
        self._left = left
        self._domain = domain = evidence.domain
        self._own: list[Observation] = []
        self._models: list[SearchKriging] = []
        self._rows: list[Observation] = []
        self._refit, self._shared, self._block, self._bad = 0.0, math.inf, 0, 0.0
        self._best, self._asked = domain.start, (0, 0.0, 0.0)
        self._inside = np.zeros(len(evidence.plan.limits))  # the margins, by the noise at the limits
        self.box = Box(domain, rng)

    @property
    def sd(self) -> np.ndarray:
        width = 1 + len(self._evidence.plan.limits)
        return np.array([model.sd for model in self._models[:width]] or [0.0] * width)

    def run(
        self, centre: np.ndarray | None, allowance: int, *, tolerance: float = -1, whole: bool = False
    ) -> None:
        """Begin around `centre`, or go on. It spends at most `allowance`, and with `whole` all of it.

        It ends early once the runs promise less than `tolerance`.
        """
        allowance, k, first, left = max(min(allowance, self._left()), 0), len(self._best), 0, self._left
        most = _SETTINGS[0] if whole and not self._own else _SETTINGS[1]
        count = self._count(allowance, most, allowance if whole else _MOST_COUNT[centre is None])
        size = min(allowance // count, most)
        self._shared = math.inf  # a block has one count
        if centre is not None:
            self._best = centre
            self.box.reach(centre)
            first = min(max(size // 4, min(k + 3, size // 2)), 10 + 6 * k)
        if first:
            start = [] if self._evidence.observations else [self._domain.start]
            places = [*start, *self.box.spread(first)]
            self._simulate(places[:first], count)
            first += self._repeat_the_best(count, size - first)
            self._tell("spread", f"{wording.count(first, 'setting')} are spread over the ranges.", None)
        batch, idle = math.ceil((size - first) / _ROUNDS[not whole]), 0
        for done in range(first, size, max(batch, 1)):
            if (more := min(batch, size - done, left() // count)) < 1 or idle >= _IDLE_ROUNDS:
                break
            if not self._update():
                self._simulate(list(self.box.spread(more)), count)
                continue
            candidates = self._candidates()
            beliefs = self._beliefs(candidates, count)
            picks, value = knowledge_gradient.picks(beliefs, self._bad, more, self._rng)
            self._simulate(list(candidates[picks]), count)
            idle = idle + 1 if value * (size - done) <= tolerance else 0
            runs = wording.count(more * count, "run")
            reason = f"Kriging on all the runs so far placed {runs} to improve the final choice most."
            self._tell("kriging", reason, self._stand(), replicates_per_point=count)

    def _repeat_the_best(self, count: int, room: int) -> int:
        """Single runs alone cannot tell noise from small hills. Gives the settings that it took."""
        worked = [each for each in self._own if each.values is not None]
        if self._evidence.is_exact or count > 1 or room < _ROOM_TO_REPEAT or not worked:
            return 0
        self._simulate([min(worked, key=lambda each: each.means[0]).place], count)
        return 1

    def _count(self, allowance: int, settings: int, most: int) -> int:
        if self._evidence.is_exact:
            return 1
        for_events = min(self._evidence.runs_for_events(_EVENTS), allowance // 30)
        usual = min(math.ceil(allowance / settings), most)
        return max(usual, for_events, self._evidence.least_count())

    def _simulate(self, places: list[np.ndarray], count: int) -> None:
        goal = self._models[0] if self._models else None
        sharing = _SHARING[goal is not None and goal.sd**2 > 4 * goal.noise]
        blocks: dict[int, list[Setting]] = {}
        for place in places:
            setting = self.box.setting(place)
            is_repeat = any(
                each.block == self._block and each.point.factors == setting for each in self._own[-sharing:]
            )
            if self._shared >= sharing or is_repeat or setting in blocks.get(self._block, []):
                self._block, self._shared = self._evidence.new_block(), 0
            blocks.setdefault(self._block, []).append(setting)
            self._shared += 1
        for block, settings in blocks.items():
            self._own += self._evidence.read(settings, block, count)

    def _update(self, *, final: bool = False) -> bool:
        """Fit to its own runs and a share of the others. False if too few have worked."""
        own = dict.fromkeys(self._own)
        others = [
            each
            for each in self._evidence.observations.values()
            if each not in own and (np.abs(self.box.coded(each.place) * self._domain.numeric) <= 1.01).all()
        ]
        others.sort(key=lambda each: -each.point.used)  # equal ones stay in order, so designs stay whole
        self._rows = rows = list(
            {each.point: each for each in (*others[: max(_ROWS[final] - len(own), 30)], *own)}.values()
        )
        worked = np.array([each.values is not None for each in rows], bool)
        if worked.sum() < 3:
            return False
        x = self.box.coded(np.array([each.place for each in rows]))
        counts = np.array([each.point.used for each in rows])
        blocks = (
            np.array([each.block for each in rows]) if self._evidence.plan.paired else np.arange(len(rows))
        )
        means = np.array([each.means for each in rows if each.values is not None])
        levels = ~self._domain.numeric
        data = [Averages(x[worked], y, counts[worked], blocks[worked], levels) for y in means.T]
        if not worked.all():  # to work is one more limit
            data.append(Averages(x, 1.0 - 2 * worked, np.ones(len(x)), np.arange(len(x)), levels))
        for j in range(len(self._models), len(data)):
            self._models.append(SearchKriging(exact=self._evidence.is_exact, is_limit=j > 0))
        del self._models[len(data) :]
        if refit := final or len(rows) >= self._refit:
            self._refit = _REFIT * len(rows)
        floors = [0.0, *self._evidence.least_sd() ** 2, 0.0]
        for model, runs, floor in zip(self._models, data, floors, strict=False):
            model.update(runs, refit=refit, least_noise=floor)
        limits = zip(self._models[1:], data[1 : means.shape[1]], strict=False)
        self._inside = self._margins(np.array([model.sd_at_limit(runs) for model, runs in limits]))
        fitted = self._models[0].process.mean(x[worked])
        self._bad = float(fitted.max() + 0.1 * np.ptp(fitted) + 1e-9 * abs(fitted.max()) + 1e-100)
        return True

    def _shifts(self, caution: float = 1.0) -> list[float]:
        return [0.0, *caution * self._inside, 0.0][: len(self._models)]

    def _worth(self, places: np.ndarray, hope: float, caution: float = 1.0) -> np.ndarray:
        """With each output taken as better by `hope` standard deviations."""
        x, means, variances = self.box.coded(places), [], []
        for model, shift in zip(self._models, self._shifts(caution), strict=True):
            mean, variance = model.process.predict(x)
            means.append(mean + shift - hope * np.sqrt(variance))
            variances.append(variance)
        return knowledge_gradient.utility(means, variances, self._bad)

    def _improved(self, places: np.ndarray, rounds: int, hope: float, caution: float = 1.0) -> np.ndarray:
        """These places and better ones near them, the best first."""
        worth = self._worth(places, hope, caution)
        for turn in range(rounds):
            top = places[np.argsort(-worth, kind="stable")[: max(1, 6 - 2 * turn)]]
            new = self.box.near(top, _DRAWN, 0.1 * 0.01 ** (turn / rounds))
            new = np.vstack([top[:1], self.box.allowed(new)])
            found = self._worth(new, hope, caution)
            # The average of the better moves follows the slope, where single ones in many factors stray.
            ahead = new[np.argsort(-found, kind="stable")[:10]].mean(axis=0) - top[0]
            line = self.box.allowed(top[0] + np.outer([0.5, 1, 2, 4], ahead * self._domain.numeric))
            places = np.vstack([places, new, line])
            worth = np.concatenate([worth, found, self._worth(line, hope, caution) if len(line) else []])
        return places[np.argsort(-worth, kind="stable")]

    def _known(self) -> np.ndarray:
        return np.array([self._best, *(each.place for each in self._rows if each.values is not None)])

    def _candidates(self) -> np.ndarray:
        known = self._improved(self._known(), 3, -_CAUTION)
        self._best = known[0]
        anywhere = self.box.allowed(self.box.from_unit(self._rng.random((2 * _DRAWN, len(self._best)))))
        hoped = self._improved(
            np.vstack([anywhere, self.box.allowed(self.box.near(known[:200], _DRAWN, 0.1)), known[:1]]),
            1,
            2.0,
        )
        around = self.box.allowed(self.box.near(known[:1], _AROUND, 0.03))
        places = np.vstack([known[:5], hoped[: 2 * _HOPED : 2], around, anywhere[:_ANYWHERE]])
        places = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
        if self._evidence.is_exact:  # a second run would tell nothing
            seen = self.box.coded(np.array([each.place for each in self._evidence.observations.values()]))
            is_new = (
                squared_distances(self.box.coded(places), seen, ~self._domain.numeric).min(axis=1) > _SAME**2
            )
            places = np.vstack([known[:1], places[is_new]])
        return places

    def _beliefs(self, places: np.ndarray, count: int) -> list[Belief]:
        x = self.box.coded(places)
        return [
            Belief(model.process.mean(x) + shift, model.process.covariance(x), model.noise / count)
            for model, shift in zip(self._models, self._shifts(), strict=True)
        ]

    def _stand(self) -> tuple[Setting, float]:
        goal = self._models[0]
        estimate = goal.natural(float(goal.process.mean(self.box.coded(self._best[None]))[0]))
        self.box.reach(self._best)
        return self.box.setting(self._best), estimate

    def best(self, caution: float = 1.0) -> np.ndarray | None:
        """By all that has been simulated. `caution` multiplies the margins inside the limits."""
        state = len(self._evidence.observations), caution, float(self.box.half_ranges.sum())
        if not self._own or (state != self._asked and not self._update(final=True)):
            return None
        if state != self._asked:
            self._best, self._asked = self._improved(self._known(), 12, -_CAUTION, caution)[0], state
        return self._domain.place_of(self.box.setting(self._best))

    def safest(self) -> Observation | None:
        """Of the settings that worked, the best that surely meets every limit, or else the likeliest to."""
        if self.best() is None or len(self._models) < 2:
            return None
        rows = [each for each in self._rows if each.values is not None]
        x = self.box.coded(np.array([each.place for each in rows]))
        (goal, _), *limits = (model.process.predict(x) for model in self._models)
        inside = np.min([-mean / np.sqrt(variance + 1e-100) for mean, variance in limits], axis=0)
        is_safe = inside >= min(_SURE, 0.9 * inside.max())
        return rows[int(np.where(is_safe, goal, np.inf).argmin())] if inside.max() > 0 else None

    def _leads(self, place: np.ndarray, other: np.ndarray) -> list[tuple[float, float, float]]:
        """For each output: its level at `other`, how much lower it is at `place`, and the error of that."""
        x, contrast = self.box.coded(np.array([place, other])), np.array([-1.0, 1.0])
        found = ((each.process.mean(x), each.process.covariance(x)) for each in self._models)
        return [(mean[1], contrast @ mean, max(contrast @ cov @ contrast, 0) ** 0.5) for mean, cov in found]

    def favours(self, place: np.ndarray, other: np.ndarray, errors: float, by: float = 0.0) -> bool:
        """Whether it leads `by` so much and so many standard errors, or the other clearly breaks a limit."""
        (_, lead, error), *limits = self._leads(place, other)
        is_broken = any(level > _SURE * doubt for level, _, doubt in limits)
        return is_broken or bool(lead > by + errors * error)

    def is_safer(self, place: np.ndarray, other: np.ndarray) -> bool:
        """Whether the other seems past a limit, or too near one to be shown within it."""
        limits = zip(self._leads(place, other)[1:], self._shifts()[1:], strict=True)
        return any(
            level > 0 or (level + shift > 0 and lead > _SURE * error / 2)
            for (level, lead, error), shift in limits
        )
