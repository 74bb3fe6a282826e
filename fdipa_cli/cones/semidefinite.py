"""Cones of positive semidefinite matrices, with Nesterov and Todd's scaling. Those of one order are worked on at once.

H·V = W·V·W, where W = R·R' and R'·S·R = R⁻¹·X·R⁻ᵀ is the diagonal Λ.
"""

import numpy as np

from fdipa_cli.cones.interface import Scaling, Terms
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.sparse import SparseMatrix

#: Up to this order a cone has terms. Beyond it they would be far dearer than its Schur complement.
SMALL_ORDER = 8


class Triangle:
    """Turns symmetric matrices into vectors with the same inner product, and back."""

    def __init__(self, order: int) -> None:
        self.order, (self.columns, self.rows) = order, np.tril_indices(order)
        self.weights = np.where(self.rows == self.columns, 1.0, 2**0.5)
        self.size, self._entries = len(self.rows), np.empty((order, order), np.intp)
        self._entries[self.rows, self.columns] = self._entries[self.columns, self.rows] = np.arange(self.size)
        self._places = self.rows * order + self.columns

    def matrices(self, vector: Floats) -> Floats:
        """A stack, from triangles that are laid end to end."""
        return (vector.reshape(-1, self.size) / self.weights).take(self._entries, axis=1)

    def vector(self, matrices: Floats) -> Floats:
        """Of their symmetric parts. A product's rounding keeps to its large eigenvectors; one triangle's does not."""
        both: Floats = (matrices + matrices.mT).reshape(-1, self.order**2)
        return (both.take(self._places, axis=1) * (self.weights / 2)).ravel()


def congruent(factor: Floats, matrices: Floats) -> Floats:
    product: Floats = factor @ matrices @ factor.mT
    return product


class SemidefiniteCones:
    def __init__(self, order: int, count: int) -> None:
        self.triangle, self._count = Triangle(order), count
        self.size, self.degree = count * self.triangle.size, count * order

    def unit(self) -> Floats:
        return np.tile(self.triangle.weights == 1, self._count).astype(np.float64)

    def terms(self) -> Terms:
        order, each, none = self.triangle.order, self.triangle.size, np.zeros(0, np.int64)
        if order > SMALL_ORDER:
            blocks = tuple((first, order) for first in range(0, self.size, each))
            return Terms(SparseMatrix.unit_columns(self.size, none, 1), none, blocks)
        rows = np.arange(self.size, dtype=np.int32).reshape(-1, each).repeat(each, axis=0).ravel()
        starts = each * np.arange(self.size + 1, dtype=np.int32)
        return Terms(SparseMatrix(self.size, starts, rows, np.ones(len(rows))), none)

    def at(self, x: Floats, s: Floats) -> Scaling | None:
        try:
            return _NesterovTodd(self.triangle, x, s)
        except np.linalg.LinAlgError:
            return None


class _NesterovTodd:
    def __init__(self, triangle: Triangle, x: Floats, s: Floats) -> None:
        self._triangle = triangle
        x_factor, s_factor = np.linalg.cholesky(triangle.matrices(x)), np.linalg.cholesky(triangle.matrices(s))
        left, scaled, right = np.linalg.svd(s_factor.mT @ x_factor)
        if not scaled.min() > 0:
            raise np.linalg.LinAlgError
        self._scaled, self._roots = scaled, np.sqrt(scaled)
        self._root = x_factor @ right.mT / self._roots[:, None, :]
        self._inverse = left.mT @ s_factor.mT / self._roots[:, :, None]
        self._identity = np.eye(triangle.order)

    def write_terms(self, values: Floats, weights: Floats, effects: Floats) -> None:
        """The term (k, l) is R·(eₖeₗ' + eₗeₖ')·R', normalised."""
        if len(values):
            i, j, own = self._triangle.rows, self._triangle.columns, self._triangle.weights
            one, other = self._root.mT[:, i], self._root.mT[:, j]
            products = one[:, :, i] * other[:, :, j] + one[:, :, j] * other[:, :, i]
            values[:], weights[:], effects[:] = (products * np.outer(own, own / 2)).ravel(), 1, 1

    def matrices(self) -> list[tuple[Floats, Floats]]:
        return list(zip(self._root, self._inverse, strict=True)) if self._triangle.order > SMALL_ORDER else []

    def multiply(self, vector: Floats) -> Floats:
        return self._triangle.vector(congruent(self._root, self._in_frame(vector, dual=True)))

    def _in_frame(self, change: Floats, dual: bool) -> Floats:
        return congruent(self._root.mT if dual else self._inverse, self._triangle.matrices(change))

    def _as_target(self, product: Floats) -> Floats:
        """From a change of the symmetrised product Λ∘Λ."""
        solved = (product + product.mT) / (self._scaled[:, :, None] + self._scaled[:, None, :])
        return self._triangle.vector(congruent(self._root, solved))

    def corrector(self, dx: Floats, ds: Floats, mu: float, weight: float) -> Floats:
        return self._as_target(mu * self._identity - weight * self._in_frame(dx, False) @ self._in_frame(ds, True))

    def centring(self, dx: Floats, ds: Floats, x_step: float, s_step: float, low: float, high: float) -> Floats:
        now = self._scaled[:, :, None] * self._identity
        product = (now + x_step * self._in_frame(dx, False)) @ (now + s_step * self._in_frame(ds, True))
        values, vectors = np.linalg.eigh((product + product.mT) / 2)
        moves = np.maximum(np.clip(values, low, high) - values, -high)
        return self._as_target(vectors * moves[:, None, :] @ vectors.mT)

    def longest(self, change: Floats, dual: bool, limit: float) -> float:
        relative = self._in_frame(change, dual) / (self._roots[:, :, None] * self._roots[:, None, :])
        if not np.isfinite(relative).all():
            return 0.0
        shrinking = -float(np.linalg.eigvalsh(relative)[:, 0].min())
        return min(1 / shrinking, limit) if shrinking > 0 else limit
