"""Where a pooled experiment's next runs go: to even points, or where they tell most."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....acquisition.doubt import Doubt
from ....acquisition.levelled import levelled_runs
from ....acquisition.next_runs import next_runs
from ....campaign import Campaign, generator
from ....campaign.pooled import REPEAT_EVERY, Nodes, PooledDesign, Runs
from ....models.kriging import FEW_FACTORS, KrigingSurrogate
from ....stats import scatter
from ....values import Setting, frozen
from .batches import BatchSizes
from .output import PooledOutput

# Of the runs, that go to even points, where a hidden feature would show. Among more than a few factors they
# lie ever nearer the middle, and the share falls; but not where they must show a makeshift's misfit.
_EVEN_SHARE, _EVEN_SHARE_IF_A_MAKESHIFT = 0.15, 0.4
# New points, in a batch and in all. No number of runs at the old ones narrows an interval between them.
_PAST_THE_ROOM = (30, 400)
_NARROW = 0.02  # in codes: a jump is located once it lies in so narrow a band


class Placing:
    """`fits` gives each output's latest. `covering` even points are enough to judge a fit by."""

    def __init__(
        self,
        campaign: Campaign,
        design: PooledDesign,
        sizes: BatchSizes,
        fits: Callable[[], Mapping[str, PooledOutput]],
    ) -> None:
        self._campaign, self._design, self._sizes, self._fits = campaign, design, sizes, fits
        self._plan = plan = campaign.plan
        self.nodes = Nodes.of(plan)
        self.covering = max(
            plan.study.metamodel.check_points or 0, scatter.points_to_cover(len(plan.space.axes))
        )

    def first_runs(self, simplest: int) -> Runs:
        """At new even points, of which a few are repeated. The simplest form has so many terms."""
        design = self._design
        size, have = -(-self._sizes.most // design.least), len(design.even)
        once, runs = [point.factors for point in design.even if point.worked == 1], Runs()
        for setting in design.new_even(max(size, simplest + 1 - have)):
            if len(runs) >= size and have > simplest:
                break
            runs.append((setting, 1))
            once.append(setting)
            have += 1
            if have > simplest and have % REPEAT_EVERY == 0 and design.least < min(2, self._plan.pilot):
                runs.append((once.pop(0), 1))
        return runs

    def even_part(self, fits: list[PooledOutput], size: int, *, is_whole: bool) -> Runs:
        """Of a batch of this size, which otherwise will probably stop early."""
        share = _EVEN_SHARE * min(FEW_FACTORS / len(self._plan.space.axes), 1)
        share = _EVEN_SHARE_IF_A_MAKESHIFT if any(fit.is_a_makeshift for fit in fits) else share
        due = share * (self._sizes.base + size * (1 if is_whole else 0.6))
        return self.even_runs(
            min(int(due - sum(point.promised for point in self._design.even)), 2 * size // 3)
        )

    def scouting(self, fits: list[PooledOutput], size: int, beside: Runs) -> Runs:
        doubts = list(filter(None, (fit.doubt_of_the_form() for fit in fits)))
        return self.narrowing(doubts, range(size, size), beside) if doubts and size else []

    def even_runs(self, size: int) -> Runs:
        """So that the even points' averages are about equally well known. There are ever more such points."""
        design = self._design
        if size <= 0:
            return []
        wanted = max(self.covering, int(1.5 * (sum(point.promised for point in design.even) + size) ** 0.5))
        if self._plan.pilot == 1:
            return [(each, 1) for each in design.new_even(min(size, self._design.room))]
        new = design.new_even(min(wanted - len(design.even), size // design.least, self._design.room // 4))
        settings = [*(point.factors for point in design.even), *new]
        counts = np.array([point.promised - point.failed for point in design.even] + [0] * len(new))
        noise = self._noise_at(self._plan.space.values(settings))
        most = np.ceil(np.maximum((counts.sum() + size) * noise / noise.sum() - counts, 0)).astype(int)
        owners = np.repeat(np.arange(len(counts)), most)
        before = np.concatenate([count + np.arange(n) for count, n in zip(counts, most, strict=True)])
        more = np.bincount(
            owners[np.argsort(before / noise[owners], kind="stable")][:size], minlength=len(counts)
        )
        return [(settings[i], int(more[i])) for i in np.argsort(counts, kind="stable") if more[i]]

    def _noise_at(self, values: np.ndarray) -> np.ndarray:
        """Of a run, in what is asked, for the output that is worst off; within bounds of its usual size."""
        noise = np.full(len(values), 1e-100)
        for fit in self._fits().values():
            if fit.aim.tolerance:
                allowed = fit.reach.target.at(fit.reach.sizes(fit.surrogate.interval(values)[0]))
                noise = np.maximum(noise, fit.fitter.noise.of_a_run(values) / allowed**2)
        return np.asarray(np.clip(noise / np.median(noise), 0.1, 10))

    def narrowing(self, doubts: list[Doubt], size: range, beside: Sequence[tuple[Setting, int]] = ()) -> Runs:
        """`beside` are other runs of the same batch."""
        space, is_once = self._plan.space, self._plan.pilot == 1
        beside = [*((point.factors, count) for point, count in self._campaign.pending().items()), *beside]
        every = [*(point.factors for point in self._design.points), *(each for each, _ in beside)]
        settings = list({frozen(each): each for each in every}.values())
        old, pending = space.encode(settings), Counter[object]()
        for setting, count in beside:
            pending[frozen(setting)] += count
        terms = max(len(fit.fitter.regression.basis.terms) for fit in self._fits().values())
        room = self._design.room
        picks = next_runs(
            doubts,
            old,
            size,
            steps=max(40, 4 * terms) * (2 if self._plan.in_rounds else 1),
            least=self._design.least,
            room=room if is_once else max(room, min(_PAST_THE_ROOM[0], _PAST_THE_ROOM[1] + room)),
            once=is_once,
            pending=[pending.get(frozen(each), 0) for each in settings],
        )
        known = {row.tobytes(): setting for row, setting in zip(old, settings, strict=True)}
        runs = [(known.get(row.tobytes()) or space.decode(row[None])[0], count) for row, count in picks]
        return [run for run in runs if not (is_once and self._design.has(run[0]))]

    def levelled(self, size: int) -> Runs:
        space, counts = (
            self._plan.space,
            {frozen(point.factors): point.promised for point in self._design.points},
        )
        settings = [point.factors for point in self._design.points] + space.decode(self.nodes.edges)
        settings = list({frozen(each): each for each in settings}.values())
        bases = (fit.fitter.regression.basis for fit in self._fits().values())
        X = max(bases, key=lambda each: len(each.terms)).matrix(space.values(settings))
        found = levelled_runs(X, np.array([counts.get(frozen(each), 0) for each in settings]), size)
        return [(settings[j], count) for j, count in found.items()]

    def bisecting(self, fit: PooledOutput) -> Runs:
        """In the middle of the band in which a jump lies."""
        space, model = self._plan.space, fit.surrogate
        if not fit.aim.tolerance or not isinstance(model, KrigingSurrogate) or self._design.room <= 0:
            return []
        for jump, size in zip(model.jumps, model.jump_sizes, strict=True):
            if jump.high - jump.low > _NARROW:
                rng = generator(self._plan, f"jump {self._campaign.used}")
                coded = space.sample(2 * len(space.axes) - 1, rng)
                coded += np.outer((jump.low + jump.high) / 2 - coded @ jump.normal, jump.normal)
                settings = [each for each in space.decode(coded) if not self._design.has(each)]
                if settings:
                    values = space.values(settings)
                    noise = model.run_variance(values, model.interval(values)[0]).max()
                    count = (
                        1
                        if self._plan.pilot == 1
                        else int(np.clip(50 * noise / (size**2 + 1e-300), 2, self._sizes.most))
                    )
                    return [(each, count) for each in settings]
        return []
