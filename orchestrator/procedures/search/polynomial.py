"""A plane or a quadratic in the goal and in each limit, by least squares on the runs within a window."""

import numpy as np
from scipy.special import fdtrc

from ...designs.basis import Basis
from ...stats import canonical
from ...values import Setting
from . import crashes
from .evidence import Rows
from .method import Method
from .window import Window


class LocalPolynomial:
    """Under common random numbers each block of seeds has its own intercept; the level is their mean."""

    def __init__(self, method: Method, window: Window, rows: Rows, showing: int, *, curved: bool) -> None:
        self.window, self.is_curved, self._widest = window, curved, method.widest
        self._basis = Basis(window.space, "quadratic" if curved else "linear").anchor(window.ends)
        self._crashes, self.terms = crashes.Crashes(window, method.evidence.rows()), len(self._basis.terms)
        blocks = np.unique(rows.blocks * method.plan.paired, return_inverse=True)[1]
        members, X = np.eye(blocks.max() + 1)[blocks], self._basis.matrix(rows.values)
        both, root = np.hstack([members, X[:, 1:]]), np.sqrt(rows.counts)[:, None]
        b, _, rank, _ = np.linalg.lstsq(both * root, rows.means * root, rcond=1e-8)
        seeds = (
            (members * rows.counts[:, None]).max(axis=0) if method.plan.paired else rows.counts.sum()[None]
        )
        self._b = np.vstack([seeds @ b[: len(seeds)] / seeds.sum(), b[len(seeds) :]])
        fitted = X @ self._b
        self.sd = method.evidence.sd_near(rows, fitted)
        error = self.sd[1:] * max(1 / seeds.sum(), self.terms / rows.counts.sum() / 2) ** 0.5
        self._margins = np.append(0, method.evidence.margins(self.sd[1:], showing) + error)
        self._units = np.ptp(fitted, axis=0) + 1e-12 * np.abs(fitted).max(axis=0) + 1e-100
        # F tests against the pure error, which is that of the runs less what their seeds share
        some, scatter, df = method.evidence.scatter(rows)
        same = np.equal.outer(rows.blocks[some], rows.blocks[some]) * method.plan.paired
        shared = np.sum(scatter * same / np.maximum(same.sum(axis=1), 1), axis=(1, 2))
        free = len(some) - np.sum(same.any(axis=1) / np.maximum(same.sum(axis=1), 1))
        pure = (
            np.maximum(np.trace(scatter, axis1=1, axis2=2) - shared, 0) / max(free, 1)
            + 1e-20 * self._units**2
        )
        misfit, spare = np.sum(((rows.means - both @ b) * root) ** 2, axis=0), len(X) - rank
        if not free * df and not method.evidence.is_exact:
            pure, free, df = misfit / max(spare, 1) + pure, spare, 1

        alpha = 1 - method.plan.study.stop.confidence

        def is_significant(squares: np.ndarray, terms: int) -> bool:
            return terms > 0 and bool((fdtrc(terms, max(free * df, 1), squares / terms / pure) < alpha).any())

        self.lacks_fit = is_significant(misfit, spare)
        explained = rows.counts @ (fitted - rows.counts @ fitted / rows.counts.sum()) ** 2
        self.is_flat = not is_significant(explained, self.terms - 1)

    @classmethod
    def of(cls, method: Method, window: Window, showing: int, *, curved: bool) -> "LocalPolynomial | None":
        """None if too few settings there have worked."""
        rows = method.evidence.rows()
        rows = rows.at((window.reach(window.space.code(rows.values)) <= 1.05) & (rows.counts > 0))
        return (
            cls(method, window, rows, showing, curved=curved)
            if len(rows.counts) > window.free.sum()
            else None
        )

    def predict(self, codes: np.ndarray) -> np.ndarray:
        return np.asarray(self._basis.matrix(self.window.space.natural(codes)) @ self._b)

    def _score(self, codes: np.ndarray) -> np.ndarray:
        levels = (self.predict(codes) + self._margins) / self._units
        return np.column_stack([levels, self._crashes.excess(codes, crashes.ANSWER)])

    def binds(self, code: np.ndarray) -> bool:
        return bool((self.predict(code[None]) + 4 * self._margins > 0)[0, 1:].any())

    def optimum(self, rng: np.random.Generator) -> np.ndarray:
        return self.window.minimize(
            self._score,
            np.vstack(
                [self.window.sample(50, rng), self.window.allowed(np.zeros((1, len(self.window.free))))]
            ),
            rng,
            3,
        )

    def ridge_point(self, distance: float, rng: np.random.Generator) -> Setting | None:
        """The best setting within this distance of the centre. A plane's lies along its gradient, until a
        bound or a limit bends it."""
        space, ends = self.window.space, np.full(len(self.window.free), float(distance))
        wide = self.window.between(-ends, ends, self._widest)

        factors, b, B = self._basis.quadratic_form(self._b[:, 0])
        step = np.zeros((1, len(ends)))
        step[0, factors] = canonical.ridge_point(-b, -B, distance)
        straight = wide.space.code(space.natural(step))

        def score(codes: np.ndarray) -> np.ndarray:
            own = space.code(wide.space.natural(codes))
            levels = self._score(own) / distance ** (1 + self.is_curved)
            # A limit that is out of reach must not pull the step beyond its distance.
            return np.column_stack([levels, 10 * (np.sum((own / distance) ** 2, axis=1) - 1)])

        if wide.reach(straight)[0] <= 1 + 1e-9 and (score(straight)[0, 1:-1] <= 0).all():
            return next(iter(wide.settings(wide.allowed(straight))), None)
        centre = wide.allowed(wide.space.code(space.natural(0 * ends[None])))
        return wide.setting(wide.minimize(score, centre, rng, 3)) if len(centre) else None
