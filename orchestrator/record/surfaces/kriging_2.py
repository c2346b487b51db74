"""Universal Kriging with its parameters and weights already fitted."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...designs.basis import Basis
from ...space.space import Space
from ...stats.universal_kriging import Equations, ProductKernel
from ..private import SavedUniversalKriging
from .surface import Fitted, Surface

_NEAR_A_KINK = 0.2  # in codes


class Jump(NamedTuple):
    """The response jumps somewhere between `codes @ normal = low` and `= high`."""

    normal: np.ndarray
    low: float
    high: float


class Kink(NamedTuple):
    """The response's slope changes where `beyond` is 0.

    That is a plane, unless it has a `bend`: so many times the product of two factors, as in servers × rate.
    """

    normal: np.ndarray
    at: float
    bend: tuple[int, int, float] = (0, 0, 0.0)

    def beyond(self, coded: np.ndarray) -> np.ndarray:
        i, j, size = self.bend
        return np.asarray(coded @ self.normal + size * coded[:, i] * coded[:, j] - self.at)


@dataclass(frozen=True)
class Inputs:
    """What the trend and the kernel are functions of.

    The kernel sees the codes, a column for each level, the side of each jump, and the index: a polynomial
    that runs from about -1 to 1. So it can follow a response that bends along its contours.
    `scale` is another polynomial, for the log of the process's size.

    A kink is a hinge in the trend. Its place is never quite right, so an input that changes fast across it
    lets the process make up for that.
    """

    basis: Basis
    index: np.ndarray
    scale: np.ndarray
    jumps: Sequence[Jump] = ()
    kinks: Sequence[Kink] = ()
    kinks_may_move: bool = True

    def at(self, values: np.ndarray, edge: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
        """Those of the kernel, and the trend's terms. A jump is put this far from its low to its high."""
        space, terms = self.basis.space, self.basis.matrix(values)
        coded = space.code(values)
        sides = [coded @ jump.normal > jump.low + edge * (jump.high - jump.low) for jump in self.jumps]
        columns = [
            (x[:, None] == np.arange(len(axis.levels))) * 0.5**0.5 if axis.levels else x
            for axis, x in zip(space.axes, coded.T, strict=True)
        ]
        index, scale = np.clip(terms @ self.index, -1.5, 1.5), np.clip(terms @ self.scale, -5, 1)
        beyond = [kink.beyond(coded) for kink in self.kinks]
        hinges = [np.maximum(each, 0) for each in beyond]
        columns += [np.tanh(each / _NEAR_A_KINK) for each in beyond if self.kinks_may_move]
        return np.column_stack([*columns, *sides, index, scale]), np.column_stack([terms, *hinges, *sides])


class Solved:
    """Kriging at the points `values`, whose averages have the covariance V."""

    def __init__(self, inputs: Inputs, kernel: ProductKernel, values: np.ndarray, V: np.ndarray) -> None:
        self.inputs, self.kernel, self.V = inputs, kernel, V
        self.z, F = inputs.at(values)
        self.equations = Equations(kernel(self.z, self.z) + V, F)
        self.size = sum(F.shape)

    def weights(self, y: np.ndarray) -> np.ndarray:
        """On the features, which then sum to the prediction."""
        return np.asarray(self.equations.solve(np.pad(y, (0, self.size - len(y)))[None])[0])

    def features(self, values: np.ndarray, edge: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
        z, terms = self.inputs.at(values, edge)
        return z, np.hstack([self.kernel(z, self.z), terms])

    def predict(self, values: np.ndarray, weights: np.ndarray, edge: float = 0.5) -> Fitted:
        z, features = self.features(values, edge)
        own, rest = self.equations.parts(features)
        variances = self.kernel.scales(z) ** 2 - np.sum(own**2, axis=0) + np.sum(rest**2, axis=0)
        return features @ weights, np.sqrt(np.maximum(variances, 0))


def packed(numbers: ArrayLike, size: int = 8) -> str:
    """As floats of so many bytes, in base 64."""
    return base64.b64encode(np.asarray(numbers, f"<f{size}").tobytes()).decode()


def _unpacked(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<f8")


class UniversalKrigingSurface(Surface):
    def __init__(self, space: Space, saved: SavedUniversalKriging) -> None:
        self._weights, noise = _unpacked(saved["weights"]), _unpacked(saved["noise"])
        super().__init__(saved, len(self._weights))
        values = _unpacked(saved["settings"]).reshape(-1, len(space.axes))
        V = np.zeros((len(values), len(values)))
        V[np.diag_indices(len(V)) if len(noise) == len(V) else np.tril_indices(len(V))] = noise
        jumps = [Jump(np.array(normal), low, high) for normal, low, high in saved["jumps"]]
        kinks = [Kink(np.array(normal), at, *bend) for normal, at, *bend in saved["kinks"]]
        basis = Basis.restored(space, saved["basis"])
        lengths, warps = np.array(saved["lengths"]), np.array(saved["warps"])
        self._solved = Solved(
            Inputs(basis, np.array(saved["index"]), np.array(saved["sizes"]), jumps, kinks),
            ProductKernel(
                saved["variance"], saved["tilt"], saved["interaction"], lengths, warps, saved["power"]
            ),
            values,
            V + np.tril(V, -1).T,
        )

    def _fitted(self, values: np.ndarray) -> list[Fitted]:
        """Where a jump may be, the interval holds both of its sides."""
        edges = (0.5, 0.0, 1.0) if self._solved.inputs.jumps else (0.5,)
        return [self._solved.predict(values, self._weights, edge) for edge in edges]

    def _centres(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._solved.features(values)[1] @ self._weights)

    def _summed(self, values: np.ndarray, weights: np.ndarray) -> list[tuple[np.ndarray, float]]:
        solved = self._solved
        z, features = solved.features(values)
        weights = weights * self._slopes(centres := features @ self._weights)
        own, rest = solved.equations.parts((weights @ features)[None])
        variance = weights @ solved.kernel(z, z) @ weights - np.sum(own**2) + np.sum(rest**2)
        return [(centres, float(np.sqrt(max(variance, 0))))]
