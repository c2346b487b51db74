"""The precision that predictions are held to, which gives way where no affordable study could meet it."""

import numpy as np

from ....models.kriging import KrigingSurrogate
from ....models.surrogate import Surrogate
from ....record.reasons.experiment import Unreachable
from ....space.space import Space
from ....study.quantities import Target

# Near zero, a percentage is held to no less than that of a floor: a share of the usual size between these.
_FLOOR = (0.1, 0.5)
_PATIENCE = 6000  # runs, that a lower floor within those bounds may cost


class Reach:
    """A score for `Doubt`. `nodes` are codes all over the region, and `inner` are uniform on it."""

    def __init__(
        self,
        model: Surrogate,
        target: Target,
        space: Space,
        nodes: np.ndarray,
        inner: np.ndarray,
        runs: int,
        budget: int,
    ) -> None:
        self._model, self.target, self._space, self._inner = model, target, space, inner
        self.jumps = model.jumps if isinstance(model, KrigingSurrogate) else []
        self.floor = self._floor(nodes, runs, budget) if target.relative else 0.0

    @np.errstate(over="ignore")
    def _floor(self, nodes: np.ndarray, runs: int, budget: int) -> float:
        """It is 0 unless the predictions reach zero, or come so near that the budget is clearly too small."""
        means, low, high = self._model.interval(self._space.natural(np.vstack([self._inner, nodes])))
        usual, sizes = float(np.abs(means[: len(self._inner)]).mean()), np.abs(means) + 1e-300
        if not (is_low := sizes < _FLOOR[1] * usual).any():
            return 0.0
        attained = (
            np.maximum(high - means, means - low) / self.target.amount
        )  # the size of which it is precise
        worst = int(np.argmax(np.where(is_low, attained / sizes, 0)))
        reaches_zero = low.min() <= 0 <= high.max()
        if not reaches_zero and attained[worst] * runs**0.5 < sizes[worst] * max(budget, _PATIENCE) ** 0.5:
            return 0.0
        affordable = float(attained[worst]) * (runs / _PATIENCE) ** 0.5
        return float(np.clip(affordable, _FLOOR[0] * usual if reaches_zero else 0, _FLOOR[1] * usual))

    def sizes(self, means: np.ndarray) -> np.ndarray:
        """What a percentage is of."""
        return np.asarray(np.maximum(np.abs(means), self.floor + 1e-100))

    def is_at_a_jump(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros(len(values), bool)
        for jump in self.jumps:
            heights = self._space.code(values) @ jump.normal
            found |= (jump.low + 1e-9 < heights) & (heights < jump.high - 1e-9)
        return found

    def __call__(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        return np.where(self.is_at_a_jump(values), np.inf, self.target.at(self.sizes(means)))

    def exceptions(self, output: str, nodes: np.ndarray) -> list[Unreachable]:
        """The places where it has given way."""
        space, found = self._space, []
        for jump in self.jumps:
            centre = self._inner.mean(axis=0) * ~space.categorical
            sides = np.array(
                [centre + (end - centre @ jump.normal) * jump.normal for end in (jump.low, jump.high)]
            )
            names = [
                name for name, weight in zip(space.names, jump.normal, strict=True) if abs(weight) > 1e-9
            ]
            ends = [{name: each[name] for name in names} for each in space.decode_rows(sides)]
            found.append(Unreachable(output, "jump", ends))
        nodes = np.vstack([self._inner, nodes])
        means, low, high = self._model.interval(space.natural(nodes))
        is_short = np.maximum(high - means, means - low) > self.target.at(means)
        if (is_short := is_short & (np.abs(means) < self.floor)).any() or (
            self.floor and means.min() < 0 < means.max() and not self.jumps
        ):
            share = float(is_short[: len(self._inner)].mean())
            nearest = space.decode(nodes[[np.argmin(np.abs(means))]])
            found.append(Unreachable(output, "zero", nearest, share, float(self.target.at(self.floor))))
        return found
