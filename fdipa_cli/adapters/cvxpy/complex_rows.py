"""Keeps the rounding in a complex equality from becoming a constraint.

CVXPY splits such an equality into two rows. If A is Hermitian only up to rounding, the imaginary row of
trace(A @ X) == 1 has random coefficients near 1e-16. fdipa judges each row by its own numbers, so it would enforce that
row like any other. But the user wrote one equality, whose numbers are those of both rows.
"""

from typing import Any

import cvxpy.settings as keys
import numpy as np
from scipy import sparse

from fdipa_cli.adapters.cvxpy.names import imaginary_ids, row_parts

#: What a few products of matrices may leave of 0, as a fraction of their entries.
_ROUNDING = 1e-13


def without_rounding(problem: Any, data: dict[str, Any]) -> dict[str, Any]:
    """The data with 0 = 0 in place of each half of an equality that is only rounding beside the other half."""
    equalities = data["dims"].zero
    if not (equalities and imaginary_ids(problem)):
        return data
    partners, firsts = np.arange(len(data[keys.B])), dict[int, slice]()
    for part in row_parts(problem, data):
        if part.entrywise and part.places.stop <= equalities and part.source.is_complex():
            first = firsts.setdefault(part.source.id, part.places)
            partners[first], partners[part.places] = np.r_[part.places], np.r_[first]
    sizes = abs(data[keys.A]).max(axis=1).toarray().ravel()
    terms = np.maximum(sizes, np.abs(data[keys.B]))
    rounding = (sizes <= _ROUNDING * sizes[partners]) & (terms < _ROUNDING * terms[partners])
    return data | {
        keys.A: sparse.diags_array(1.0 - rounding) @ data[keys.A],
        keys.B: np.where(rounding, 0, data[keys.B]),
    }
