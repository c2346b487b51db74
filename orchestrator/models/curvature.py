"""The textbook's test for curvature, which holds the runs at the centre against those further out."""

import numpy as np

from ..designs.basis import Basis


class WithCurvature(Basis):
    """A polynomial without squares, and one more term: the sum of all squares.

    Responses mostly bend the same way in every factor, so the misfits add up between the centre and the
    corners. This one term then shows what a test of a whole quadratic would dilute.
    """

    def __init__(self, basis: Basis) -> None:
        super().__init__(basis.space, basis.kind)
        self._bending = [j for j, axis in enumerate(self.space.axes) if not axis.levels and axis.size > 2]
        self.terms = [*self.terms, ()]
        self._factors = np.column_stack([self._factors, self._factors[:, 0]])

    def matrix(self, values: np.ndarray) -> np.ndarray:
        X = super().matrix(values)
        X[:, -1] = np.sum(self.space.code(values)[:, self._bending] ** 2, axis=1)
        return X
