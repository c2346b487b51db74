"""What a climb believes of its surroundings: the noise, and a polynomial for the goal and each limit."""

from dataclasses import replace

import numpy as np

from ...stats import local
from ...stats.local import Local, NoiseComponents
from ...stats.trust_region import Problem
from .evidence import Evidence, Observation
from .region import TrustRegion

_REMEMBERED = 4  # earlier seeds that count toward the noise, however far the region has moved
_WITHIN = 1.5  # half-widths
_TILTED = (0.001, 0.2)  # p values below which the seeds' slopes differ, and above which they no longer do


class Models:
    """The goal comes first in each list."""

    def __init__(self, evidence: Evidence, region: TrustRegion) -> None:
        self._plan, self._region = evidence.plan, region
        width = 1 + len(self._plan.limits)
        self.is_tilted = False  # whether the seeds disagree on the goal's slope
        self._gauged_at = region.centre, region.widths
        self._seeds = 0.0  # that the spreads rest on, less one for each design
        self.fits: list[Local] = []
        # Slopes and curvatures are kept in the places' own units, since the region changes.
        self._spreads = [NoiseComponents(0.0, 0.0, 0.0, np.zeros(region.k))] * width
        self._hessians: list[np.ndarray | None] = [None] * width

    @property
    def sd(self) -> np.ndarray:
        return np.array([each.total for each in self._spreads])

    @property
    def noise(self) -> np.ndarray:
        """The part of `sd` that common random numbers do not cancel."""
        return np.array([each.unshared for each in self._spreads])

    def gauge(self, design: list[Observation], count: int) -> None:
        worked = {each: each.values[:count] for each in design if each.values is not None}
        if count < 2 or len(worked) < 2:
            return
        z, Y = self._region.coded(np.array([each.place for each in worked])), np.array(list(worked.values()))
        region, (centre, widths) = self._region, self._gauged_at
        moved = max(np.abs(region.coded(centre)).max() / 2, np.abs(np.log(region.widths / widths)).mean())
        self._seeds = max(min(self._seeds, _REMEMBERED), self._seeds * np.exp(-(moved**2))) + count - 1
        self._gauged_at = region.centre, region.widths
        if self._plan.paired and not np.isnan(chance := local.equal_slopes_p(z, Y[:, :, 0])):
            self.is_tilted = chance < _TILTED[self.is_tilted]
        # A tilt that may be chance must not grow with the region.
        kept = 1 if self.is_tilted else np.minimum(widths / region.widths, 1)
        for c, before in enumerate(self._spreads):
            now = NoiseComponents.of(z, Y[:, :, c], self._plan.paired)
            now = replace(now, slope_sd=now.slope_sd / self._region.widths)
            self._spreads[c] = now.pooled(
                replace(before, slope_sd=before.slope_sd * kept),
                (count - 1) / self._seeds,
                may_fall=moved > 0.5,
            )

    def noise_of(self, move: np.ndarray) -> np.ndarray:
        """Of one seed's change over this coded move, for each output."""
        return np.array([each.of_a_move(move * self._region.widths) for each in self._spreads])

    def fit(self, design: list[Observation] | None = None) -> None:
        """A plane through this design, or else a quadratic through all the observations nearby."""
        region, observations = self._region, design or self._region.observations()
        usable = [(each, each.values) for each in dict.fromkeys(observations) if each.values is not None]
        z = region.coded(np.array([each.place for each, _ in usable]))
        terms = region.k * (region.k + 3) // 2 if region.k <= local.FULL_QUADRATIC else 2 * region.k
        distance = np.linalg.norm(z, axis=1)
        # Within the region the newest come first, or a crowd at the centre would push the designs out.
        keep = np.argsort(np.maximum(distance, _WITHIN) - 1e-9 * np.arange(len(z)))[: 120 + 2 * terms]
        keep = keep[distance[keep] <= max(30, 2 * np.sort(distance)[min(len(z) - 1, region.k)])]
        blocks = np.array([usable[i][0].block for i in keep]) if self._plan.paired else None
        units = np.outer(region.widths, region.widths)
        self.fits = [
            local.fit(
                z[keep],
                [usable[i][1][:, c] for i in keep],
                blocks,
                replace(spread, slope_sd=spread.slope_sd * region.widths),
                None if earlier is None else earlier * units,
                curved=design is None,
            )
            for c, (spread, earlier) in enumerate(zip(self._spreads, self._hessians, strict=True))
        ]

    def keep_curvature(self) -> None:
        """As the prior of later fits."""
        units = np.outer(self._region.widths, self._region.widths)
        self._hessians = [each.surface.hessian / units for each in self.fits]

    @property
    def levels(self) -> np.ndarray:
        return np.array([each.surface.level for each in self.fits[1:]])

    def problem(self, levels: np.ndarray) -> Problem:
        """`levels` are the limits' values at the centre, with their margins."""
        goal, *limits = (each.surface for each in self.fits)
        # Curvature that is unsure is taken as stronger, which shortens the step instead of misdirecting it.
        goal = replace(goal, hessian=goal.hessian + np.diag(0.5 * self.fits[0].curvature_errors))
        limits = [replace(limit, level=float(level)) for limit, level in zip(limits, levels, strict=True)]
        return Problem(goal, limits, *self._region.limits(), self._region.walls())

    def effects(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """How much each factor moves the goal across the region; and any output, in standard errors."""
        sizes, signal = [], np.zeros(self._region.k)
        for each, noise in zip(self.fits, self.noise, strict=True):
            sizes.append(size := np.abs(each.surface.gradient) + np.abs(np.diag(each.surface.hessian)) / 2)
            floor = 1e-4 * size.max() + 1e-12 * abs(each.surface.level) + 1e-100
            signal = np.maximum(signal, size / (noise / count**0.5 + floor))
        return sizes[0], signal
