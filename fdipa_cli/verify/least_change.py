"""The least change that meets linear equations, with which a certificate is cleaned."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.sparse import SparseMatrix

#: Up to this many entries the equations are solved densely, which spares a small run the import of scipy.sparse.
_DENSE_ENTRIES = 40_000
#: Singular values below this are rounding: a certificate's own equations always depend on each other.
_DEPENDENT = 1e-10


@dataclass(frozen=True)
class LeastChange:
    """The map from a right side to the shortest solution. `unmet` gives the part of a side that no solution meets."""

    _solve: Callable[[Floats], Floats]
    unmet: Callable[[Floats], Floats]

    def __call__(self, rhs: Floats) -> Floats:
        return self._solve(rhs)


def least_change(equations: SparseMatrix) -> LeastChange:
    """Each column of `equations` is one, with entries up to 1."""
    unknowns, count = equations.shape
    if unknowns * count <= _DENSE_ENTRIES or 4 * equations.nonzeros > unknowns * count:
        return _densely(equations.toarray())

    from scipy.sparse.linalg import splu

    # SuperLU's default ordering suits a nearly square system, and fills in the long side of an oblong one.
    oblong = max(unknowns, count) > 2 * min(unknowns, count)
    try:
        factor = splu(_augmented(equations).to_scipy(), permc_spec="MMD_AT_PLUS_A" if oblong else "COLAMD")
    except RuntimeError:
        return LeastChange(lambda rhs: np.zeros(unknowns), lambda rhs: rhs)
    return LeastChange(
        lambda rhs: factor.solve(np.append(np.zeros(unknowns), rhs))[:unknowns],
        lambda rhs: -_DEPENDENT * factor.solve(np.append(np.zeros(unknowns), rhs))[unknowns:],
    )


def _augmented(equations: SparseMatrix) -> SparseMatrix:
    """[δI, E; E', −δI], where δ is the regularisation."""
    unknowns, order = equations.height, sum(equations.shape)
    rows, columns, each = equations.rows, unknowns + equations.columns(), np.arange(order, dtype=np.int32)
    values = np.concatenate([equations.values, equations.values, np.where(each < unknowns, _DEPENDENT, -_DEPENDENT)])
    places = np.concatenate([rows, columns, each]), np.concatenate([columns, rows, each])
    return SparseMatrix.from_entries((order, order), *places, values)


def _densely(matrix: Floats) -> LeastChange:
    """By the QR factors of the matrix or its transpose, whichever is taller, above a small multiple of I."""
    tall = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    orthogonal = np.linalg.qr(np.vstack([tall, _DEPENDENT * np.eye(tall.shape[1])]))[0]
    # The lower part of Q is that multiple of R's inverse.
    upper, lower = orthogonal[: len(tall)], orthogonal[len(tall) :]
    inverse = lower / _DEPENDENT
    if tall is matrix:
        return LeastChange(lambda rhs: upper @ (inverse.T @ rhs), lambda rhs: lower @ (lower.T @ rhs))
    return LeastChange(lambda rhs: inverse @ (upper.T @ rhs), lambda rhs: rhs - upper @ (upper.T @ rhs))
