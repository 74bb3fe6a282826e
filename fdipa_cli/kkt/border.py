"""The KKT system of an SDP with equalities E·λ = e, as the quasi-definite matrix [Q + E'·Γ·E, E'; E, −Δ].

Q alone is singular where only the equalities hold a variable. Γ mends that, and the right side makes up for it. Δ is
at the level of rounding.
"""

import numpy as np

from fdipa_cli.backends.systems import DenseSystem, SparseSystem
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import ranks_within
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.measures import typical

#: A longer equality would fill a sparse Q, and has no part in Γ.
LONGEST_JOINED = 16
#: Δ, and the least diagonal entry of Q, as fractions of what stands beside them.
_ROUNDING = 1e-14


class Border:
    def __init__(self, inner: DenseSystem | SparseSystem, equalities: SparseMatrix) -> None:
        """`equalities` has a column for each."""
        self._inner, self._equalities, self._owners = inner, equalities, equalities.columns()
        size, count, lengths = inner.size, equalities.width, equalities.counts()
        lower = (inner.as_sparse() if isinstance(inner, DenseSystem) else inner).lower
        self._dense_places = (
            lower.rows.astype(np.int64) * size + lower.columns() if isinstance(inner, DenseSystem) else None
        )
        self._short = lengths <= LONGEST_JOINED
        partners = (ranks_within(lengths) + 1) * self._short[self._owners]
        one = np.repeat(np.arange(equalities.nonzeros), partners)
        other = one - ranks_within(partners)
        self._products, self._product_owners = equalities.values[one] * equalities.values[other], self._owners[one]
        corner = size + np.arange(count)
        rows = np.concatenate([lower.rows, equalities.rows[one], size + self._owners, corner])
        columns = np.concatenate([lower.columns(), equalities.rows[other], equalities.rows, corner]).astype(np.int64)
        whole = SparseMatrix.from_entries((size + count,) * 2, rows, columns, np.ones(len(rows)))
        slots = np.searchsorted(whole.columns().astype(np.int64) << 32 | whole.rows, columns << 32 | rows)
        #: Where Q, E'·Γ·E, E and Δ lie.
        self._slots = np.split(slots, np.cumsum([lower.nonzeros, len(one), equalities.nonzeros]))
        self.system, self._gamma = SparseSystem(whole, border=count), np.zeros(count)

    def load(self, softness: Floats | float = 0.0) -> None:
        """Take the current values of Q. A long row e with a `softness` is no equality, but adds e'·e/softness to Q."""
        inner, equalities, lower = self._inner, self._equalities, self.system.lower
        values, places = lower.values, lower.starts[: inner.size]
        values[:] = 0
        if isinstance(inner, DenseSystem):
            values[self._slots[0]] = inner.square.reshape(-1, order="F")[self._dense_places]
        else:
            values[self._slots[0]] = inner.lower.values
        diagonal, squares = values[places], equalities.values**2
        usual = typical(diagonal)
        # No equality outweighs Q on any of its variables, or it would drown Q's digits there.
        gamma = np.full(len(self._gamma), np.inf)
        np.minimum.at(gamma, self._owners, np.where(diagonal > 0, diagonal, usual)[equalities.rows] / squares)
        self._gamma = np.where(self._short & (gamma < np.inf), gamma, 0.0)
        np.add.at(values, self._slots[1], self._products * self._gamma[self._product_owners])
        values[places] = diagonal = np.where(values[places] > 0, values[places], _ROUNDING**0.5 * usual)
        values[self._slots[2]] = equalities.values
        values[self._slots[3]] = -_ROUNDING * np.bincount(self._owners, squares / diagonal[equalities.rows], len(gamma))
        values[self._slots[3]] -= softness

    def right_side(self, rhs: Floats) -> Floats:
        """That of this system, from the one of [Q E'; E 0]."""
        tail = rhs[self._inner.size :]
        return np.append(rhs[: self._inner.size] + self._equalities.dot(self._gamma * tail), tail)
