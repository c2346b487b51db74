"""What a climb believes of its surroundings: the noise, and a polynomial for the goal and each limit."""

from dataclasses import replace

import numpy as np

from ...stats import local
from ...stats.local import Local, Spread
from ...stats.trust_region import Problem
from .domain import Domain, Observation
from .region import Region


class Models:
    """The goal comes first in each list."""

    def __init__(self, domain: Domain, region: Region) -> None:
        self._domain, self._region = domain, region
        width = 1 + len(domain.plan.constraints)
        self.fits: list[Local] = []
        # Slopes and curvatures are kept in the places' own units, since the region changes.
        self._spreads = [Spread(0.0, 0.0, 0.0, np.zeros(region.k))] * width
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
        for c, before in enumerate(self._spreads):
            now = Spread.of(z, Y[:, :, c], self._domain.plan.paired)
            weight = count / (count + 4) if before.total else 1.0
            total = (weight * now.total**2 + (1 - weight) * min(before.total, 4 * now.total) ** 2) ** 0.5
            self._spreads[c] = replace(now, total=total, tilt=now.tilt / self._region.widths)

    def fit(self, design: list[Observation] | None = None) -> None:
        """A plane through this design, or else a quadratic through all the observations nearby."""
        region, observations = self._region, design or self._domain.observations.values()
        usable = [(each, each.values) for each in dict.fromkeys(observations) if each.values is not None]
        z = region.coded(np.array([each.place for each, _ in usable]))
        terms = region.k * (region.k + 3) // 2 if region.k <= local.FULL_QUADRATIC else 2 * region.k
        distance = np.linalg.norm(z, axis=1)
        keep = np.argsort(distance - 1e-9 * np.arange(len(z)), kind="stable")[: 120 + 2 * terms]
        keep = keep[distance[keep] <= max(30, 2 * distance[keep[min(len(keep) - 1, region.k)]])]
        blocks = np.array([usable[i][0].block for i in keep]) if self._domain.plan.paired else None
        units = np.outer(region.widths, region.widths)
        self.fits = [
            local.fit(
                z[keep],
                [usable[i][1][:, c] for i in keep],
                blocks,
                replace(spread, tilt=spread.tilt * region.widths),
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
        return Problem(goal, limits, *self._region.limits(), self._region.wall())

    def effects(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """How much each factor moves the goal across the region; and any output, in standard errors."""
        sizes, signal = [], np.zeros(self._region.k)
        for each, noise in zip(self.fits, self.noise, strict=True):
            sizes.append(size := np.abs(each.surface.gradient) + np.abs(np.diag(each.surface.hessian)) / 2)
            floor = 1e-4 * size.max() + 1e-12 * abs(each.surface.level) + 1e-100
            signal = np.maximum(signal, size / (noise / count**0.5 + floor))
        return sizes[0], signal
