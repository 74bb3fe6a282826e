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
        left, values, right = np.linalg.svd(equations.toarray(), full_matrices=False)
        inverses = values / (values**2 + _DEPENDENT**2)
        return lambda rhs: left @ (inverses * (right @ rhs))

    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    matrix = equations.to_scipy()
    blocks: Any = [[_DEPENDENT * eye_array(unknowns), matrix], [matrix.T, -_DEPENDENT * eye_array(count)]]
    try:
        factor = splu(block_array(blocks, format="csc"))
    except RuntimeError:
        return lambda rhs: np.zeros(unknowns)
    return lambda rhs: factor.solve(np.append(np.zeros(unknowns), rhs))[:unknowns]
