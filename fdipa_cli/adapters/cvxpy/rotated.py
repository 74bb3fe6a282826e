"""Gives back the rotated cones that CVXPY has to write as plain ones: ‖w‖² ≤ y·t becomes (y + t, y − t, 2w).

Where t is 1e12 and y is 1, no two doubles can be the duals of those rows, since only their difference prices t.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Rotation:
    #: For each second-order cone, whether it becomes a rotated one.
    chosen: list[bool]
    #: Takes the rows (s₀, s₁) to ((s₀ + s₁)/2, s₀ − s₁). Its transpose takes the duals back.
    mix: Any


def rotation_of(matrix: Any, dims: Any) -> Rotation | None:
    """The cones whose first two rows differ only in signs, so that their sum and their difference are exact."""
    if not (dims.soc and matrix.nnz):
        return None
    sizes, height = np.array(dims.soc), matrix.shape[0]
    heads = (dims.zero + dims.nonneg + np.cumsum(sizes) - sizes)[sizes > 2]
    matrix = matrix.tocsc()
    if not matrix.has_canonical_format:
        matrix = matrix.tocoo().tocsc()
    # The columns are sorted, so an entry's twin in the next row follows it.
    rows, entries = matrix.indices, np.abs(matrix.data)
    twins = np.append((rows[1:] == rows[:-1] + 1) & (entries[1:] == entries[:-1]) & (entries[1:] > 0), False)
    twins[matrix.indptr[1:] - 1] = False
    lengths, shared = np.bincount(rows[entries > 0], None, height), np.bincount(rows[twins], None, height)[heads]
    alike = (shared > 0) & (lengths[heads] == shared) & (lengths[heads + 1] == shared)
    if not alike.any():
        return None
    chosen, heads = np.zeros(len(sizes), bool), heads[alike]
    chosen[sizes > 2] = alike
    below, own, above = np.zeros(height - 1), np.ones(height), np.zeros(height - 1)
    own[heads], above[heads], below[heads], own[heads + 1] = 0.5, 0.5, 1, -1
    return Rotation(chosen.tolist(), sparse.diags_array([below, own, above], offsets=[-1, 0, 1], format="csr"))
