"""The least change that meets linear equations, with which a certificate is cleaned."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.sparse import SparseMatrix

#: Up to this many entries the equations are solved densely, which spares a small run the import of scipy.sparse.
_DENSE_ENTRIES = 40_000
#: Singular values below this are rounding: a certificate's own equations always depend on each other.
_DEPENDENT = 1e-10


def least_change(equations: SparseMatrix) -> Callable[[Floats], Floats]:
    """The map from a right side to the shortest solution. Each column of `equations` is one, with entries up to 1."""
    unknowns, count = equations.shape
    if unknowns * count <= _DENSE_ENTRIES or 4 * equations.nonzeros > unknowns * count:
        return _densely(equations.toarray())

    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    matrix = equations.to_scipy()
    blocks: Any = [[_DEPENDENT * eye_array(unknowns), matrix], [matrix.T, -_DEPENDENT * eye_array(count)]]
    try:
        factor = splu(block_array(blocks, format="csc"))
    except RuntimeError:
        return lambda rhs: np.zeros(unknowns)
    return lambda rhs: factor.solve(np.append(np.zeros(unknowns), rhs))[:unknowns]


def _densely(matrix: Floats) -> Callable[[Floats], Floats]:
    """By the QR factors of the matrix or its transpose, whichever is taller, above a small multiple of I."""
    tall = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    orthogonal = np.linalg.qr(np.vstack([tall, _DEPENDENT * np.eye(tall.shape[1])]))[0]
    # The lower part of Q is that multiple of R's inverse.
    upper, inverse = orthogonal[: len(tall)], orthogonal[len(tall) :] / _DEPENDENT
    if tall is matrix:
        return lambda rhs: upper @ (inverse.T @ rhs)
    return lambda rhs: inverse @ (upper.T @ rhs)
