"""The posterior of the factors, by a synthetic likelihood (Wood 2010) whose moments are emulated.

    -2 ln L(x) = Σ_j ln v_j(x) + (ν + r) ln(1 + Σ_j (s_j - μ_j(x))² / v_j(x) / ν)

for r summaries s. Kriging gives μ_j, and v_j adds its error to the noise of the runs and of measurement.
As in history matching (Craig and others 1997), it is fitted only to the points that are still in play, and
a setting is ruled out if the point nearest to it is.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...campaign import generator
from ...designs import spread
from ...designs.basis import Basis
from ...models.fitter import Fitter
from ...models.observations import Observations
from ...space.hypercube import latin_hypercube
from ...space.region import Region
from ...stats.particles import Particles
from ...stats.sample import Sample
from ...study.plan import Plan
from .columns import Columns
from .summaries import Summaries

_NU = 12  # of Student's t: the noise is only nearly normal, and its variance is estimated
_IN_PLAY = 0.3  # the power of the likelihood whose sample stands for all that is not yet ruled out
_PARTICLES, _FINAL_PARTICLES = 300, 1000
_BIMODAL, _FEWEST_FOR_A_SHAPE = 0.7, 50  # the coefficient of bimodality, and the runs that it takes
_AVERAGED_OUT = 30  # observations, whose mean is a bell whatever their own shape
_FEWEST_POINTS = (12, 8)  # a + b k, that stay in play


class Posterior:
    """`runs` has the columns of each point's runs, at these `values`. Those `in_play` are fitted."""

    def __init__(
        self,
        plan: Plan,
        columns: Columns,
        bases: Sequence[Basis],
        values: np.ndarray,
        runs: Sequence[np.ndarray],
        in_play: np.ndarray,
    ) -> None:
        self._plan, self._in_play, self.space = plan, in_play, plan.space
        self._box = plan.space.rules.space if isinstance(plan.space, Region) else plan.space
        self._points = KDTree(spread.features(plan.space, plan.space.code(values)))
        self._counts, is_exact = np.array(list(map(len, runs))), plan.study.simulator.deterministic
        runs = [own for own, is_in in zip(runs, in_play, strict=True) if is_in]
        self.summaries = summaries = Summaries(columns, runs, len(plan.space.axes), is_exact=is_exact)
        found, self.models = list(map(summaries.of, runs)), []
        for j in range(len(summaries.observed)):
            sample = Sample.of([own[:, j] for own in found], plan.paired)
            seen = Observations(plan.space, values[in_play], sample, sample, 0.95, is_exact=is_exact)
            self.models.append(Fitter(seen, bases, "none").kriging())

    def moments(self, coded: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By summaries and settings: the observed less the mean, the noise's variance, and the model's."""
        values, summaries = self.space.natural(coded), self.summaries
        means, errors = np.array([model.predict(values) for model in self.models]).transpose(1, 0, 2)
        of_runs = np.array([model.noise.of_a_run(values) for model in self.models])
        noise = summaries.of_a_run[:, None] * of_runs + summaries.other[:, None]
        return summaries.observed[:, None] - means, noise, errors**2

    def _log_likelihood(self, unit: np.ndarray) -> np.ndarray:
        coded, found = self._box.from_unit(unit), np.full(len(unit), -np.inf)
        is_possible = self._in_play[self._nearest(coded, 1)[:, 0]]
        if self._plan.rules:
            is_possible &= self._plan.rules.holds(self.space.natural(coded))
        if is_possible.any():
            gaps, noise, errors = self.moments(coded[is_possible])
            misfit = np.log1p(np.sum(gaps**2 / (noise + errors), axis=0) / _NU)
            found[is_possible] = -(np.log(noise + errors).sum(axis=0) + (_NU + len(gaps)) * misfit) / 2
        return found

    def _nearest(self, coded: np.ndarray, count: int) -> np.ndarray:
        return np.asarray(
            self._points.query(spread.features(self.space, coded), list(range(1, count + 1)))[1]
        )

    def _particles(self, size: int) -> Particles:
        rng, k = generator(self._plan, f"particles {self._counts.sum()}"), len(self.space.axes)
        unit = latin_hypercube(count := Particles.first_size(size), k, rng)
        # What is in play may be a speck of the ranges, which so few would miss.
        for _ in range(50):
            is_in = self._in_play[self._nearest(self._box.from_unit(unit), 1)[:, 0]]
            if self._plan.rules:
                is_in &= self._plan.rules.holds(self.space.natural(self._box.from_unit(unit)))
            if len(unit := unit[is_in]) >= count:
                break
            unit = np.vstack([unit, rng.random((4 * count, k))])
        return Particles(self._log_likelihood, np.resize(unit, (count, k)), rng)

    @cached_property
    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        particles = self._particles(_PARTICLES)
        particles.raise_to(_IN_PLAY, moves := 1 + len(self.space.axes) // 2)
        wide = self._box.from_unit(particles.points)
        particles.raise_to(1, moves)
        return wide, self._box.from_unit(particles.points)

    @property
    def not_ruled_out(self) -> np.ndarray:
        """Codes, from a distribution that is about twice as wide as the posterior."""
        return self._samples[0]

    @property
    def rough_sample(self) -> np.ndarray:
        return self._samples[1]

    @cached_property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Codes, and their log likelihoods."""
        particles, moves = self._particles(_FINAL_PARTICLES), 2 + len(self.space.axes)
        particles.raise_to(1, moves)
        for _ in range(moves):
            particles.move()
        return self._box.from_unit(particles.points), particles.logs

    @cached_property
    def model_share(self) -> float:
        """The metamodel's variance over the noise's, for the worst summary. A misfit counts as noise."""
        gaps, noise, errors = self.moments(self.rough_sample)
        misfit = max(float(np.sum(gaps**2 / (noise + errors), axis=0).min()) / _NU, 1)
        return float(np.mean(errors / noise, axis=1).max()) / misfit

    @cached_property
    def has_separate_groups(self) -> bool:
        """Whether the noise is far from a bell, with too few observations to average that out.

        The groups may part only toward one end, so the runs of the lowest and highest means are tried too.
        """
        for model in self.models if self.summaries.counts.min() < _AVERAGED_OUT else ():
            seen = model.process.seen
            means = model.centres(seen.values)[seen.sample.points]
            residuals = seen.sample.values - means
            z = residuals / np.sqrt(model.noise.of_a_run(seen.values) + 1e-100)[seen.sample.points]
            z, third = z[np.argsort(means, kind="stable")], max(len(z) // 3, _FEWEST_FOR_A_SHAPE)
            is_noisy = residuals.var() > 0.1 and len(z) >= _FEWEST_FOR_A_SHAPE
            if is_noisy and max(map(_bimodality, (z, z[:third], z[-third:]))) > _BIMODAL:
                return True
        return False

    @cached_property
    def still_in_play(self) -> np.ndarray:
        """The points that surround what is not ruled out, and enough others near it for a fit."""
        k, n = len(self.space.axes), len(self._in_play)
        fewest, kept = (
            min(max(_FEWEST_POINTS[0] + _FEWEST_POINTS[1] * k, 2 * self._terms), n),
            np.zeros(n, bool),
        )
        nearest = self._nearest(np.vstack(self._samples), fewest)
        for rank, column in enumerate(nearest.T):
            if rank > k + 1 and kept.sum() >= fewest:
                break
            kept[column] = True
        return kept

    @property
    def _terms(self) -> int:
        return max(len(model.solved.inputs.basis.terms) for model in self.models)

    @property
    def share_kept(self) -> float:
        """Of the fitted runs, those that stay in play."""
        return float(
            self._counts[self.still_in_play & self._in_play].sum() / self._counts[self._in_play].sum()
        )


def _bimodality(values: np.ndarray) -> float:
    """Sarle's (skewness² + 1) / kurtosis: 1/3 for a normal law, 5/9 for an exponential, 1 for two values."""
    z = (values - values.mean()) / (values.std() + 1e-100)
    return float((np.mean(z**3) ** 2 + 1) / np.mean(z**4)) if z.any() else 0.0
