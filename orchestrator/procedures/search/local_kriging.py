"""Kriging of the goal and each limit within a window, and the setting that it favours there."""

import math
from functools import partial

import numpy as np

from ...record.public import Crossing, Interval
from ...stats.kriging import squared_distances
from ...stats.moments import t_quantile
from ...stats.search_kriging import Averages, SearchKriging
from ...values import Setting
from . import crashes
from .evidence import Evidence, Rows
from .method import State
from .window import Window

FEWEST = 3  # settings in a fit, and in a round
_FITTED = (110, 10)  # a + b k settings at most in a fit, which costs their cube
_CAUTION = (0.5, 1.0)  # standard errors that are held against a favourite, in the goal and in a limit
_DF = 10  # that the model's standard errors are taken to have, since its parameters are estimated too


def _thinned(window: Window, rows: Rows) -> Rows:
    """Those with the most runs, the latest, and of the others those that fill the widest gaps."""
    most, codes = _FITTED[0] + _FITTED[1] * len(window.free), window.space.code(rows.values)
    if len(codes) <= most:
        return rows
    keep, apart = np.zeros(len(codes), bool), squared_distances(codes, codes, window.space.categorical)
    keep[np.argsort(rows.counts, kind="stable")[-most // 2 :]] = keep[-most // 5 :] = True
    gaps = apart[keep].min(axis=0)
    for _ in range(most - keep.sum()):
        keep[pick := np.argmax(np.where(keep, -1, gaps + 1e-9 * rows.counts))] = True
        gaps = np.minimum(gaps, apart[pick])
    return rows.at(keep)


class LocalKriging:
    """`bounds` has 0 for each objective, and each limit less its margin, on its own model's scale."""

    def __init__(self, evidence: Evidence, window: Window, rows: Rows, logs: State, showing: int) -> None:
        self.window, self.evidence, space = window, evidence, window.space
        self.crashes, self.rows = crashes.Crashes(window, self.evidence.rows()), _thinned(window, rows)
        rows, self.known, self.models = self.rows, space.code(self.rows.values), list[SearchKriging]()
        some, scatter, df = self.evidence.scatter(rows)
        fit = partial(SearchKriging, exact=self.evidence.is_exact, discrete=math.isfinite(space.size))
        for c, y in enumerate(rows.means.T):
            runs = Averages(self.known, y, rows.counts, rows.blocks, space.categorical, some, scatter[c], df)
            self.models.append(fit(runs, logs.get(str(c)), is_limit=c >= evidence.objectives))
            logs[str(c)] = self.models[c].logs
        self.sd = self.evidence.sd_near(rows, np.column_stack([each.fitted for each in self.models]))
        self._margins = evidence.margins(self.sd[evidence.objectives :], showing)
        self.bounds, self.units = self.inside(1), np.array([each.unit for each in self.models])

    @classmethod
    def of(cls, evidence: Evidence, window: Window, logs: State, showing: int) -> "LocalKriging | None":
        """None if too few settings there have worked. The parameters in `logs` are updated."""
        rows = evidence.rows()
        rows = rows.at((window.reach(window.space.code(rows.values)) <= 1.2) & (rows.counts > 0))
        return cls(evidence, window, rows, logs, showing) if len(rows.counts) >= FEWEST else None

    def inside(self, margins: float) -> np.ndarray:
        """As `bounds`, with so many times the margins."""
        pairs = zip(self.models[(first := self.evidence.objectives) :], self._margins, strict=True)
        return np.array([0] * first + [model.link(-margins * margin) for model, margin in pairs])

    def score(
        self, codes: np.ndarray, margins: float = 1, caution: tuple[float, float] = _CAUTION
    ) -> np.ndarray:
        """The goal, the limits and the chance of a crash, on scales that suit an optimizer."""
        means, errors = np.array([model.predict(codes) for model in self.models]).transpose(1, 2, 0)
        levels = means + errors * np.where(np.arange(len(self.models)) < self.evidence.objectives, *caution)
        bounds = self.bounds if margins == 1 else self.inside(margins)
        return np.column_stack([(levels - bounds) / self.units, self.crashes.excess(codes, crashes.ANSWER)])

    def favourite(self, rng: np.random.Generator, rounds: int, earlier: Setting) -> np.ndarray:
        codes = np.vstack([self.window.space.encode([earlier]), self.known])
        inside = self.window.reach(codes) <= 1 + 1e-9
        return self.window.minimize(self.score, codes[inside] if inside.any() else codes, rng, rounds)

    def level(self, code: np.ndarray, output: int = 0) -> float:
        """In the output's own units."""
        return float(self.models[output].natural(self.models[output].predict(code[None])[0])[0])

    def crossing(self, best: Setting, rng: np.random.Generator) -> Crossing | None:
        """The optimum where the limits are just met, with each at its estimate and at its interval's ends.

        None unless that lies beyond `best`, and a limit is what ends it.
        """
        window, goal, here = self.window, self.models[0], self.window.space.encode([best])
        t = t_quantile(_DF, self.evidence.plan.study.stop.confidence)
        scores = [partial(self.score, margins=0, caution=(0, errors)) for errors in (t, 0, -t)]
        found = np.array([window.minimize(score, here, rng, 3) for score in scores])
        (ours, *_), (theirs, *limits, _) = scores[1](np.vstack([here, found[1]]))
        likely, furthest = map(window.setting, found[1:])
        if not (likely and furthest and theirs < ours and abs(max(limits)) < 0.01):
            return None
        means, errors = goal.predict(found)
        reaches = np.hypot(means - means[1], t * errors) * [1, 0, -1]
        ends = (self.evidence.goal.sign * goal.natural(means[1] + reaches)).tolist()
        objective: Interval = {"estimate": ends[1], "low": min(ends), "high": max(ends)}
        return {"objective": objective, "factors": likely, "furthest": furthest}
