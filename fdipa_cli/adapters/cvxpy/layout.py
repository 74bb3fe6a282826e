"""Lays cones out as the blocks of an SDP."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Indices = NDArray[np.int64]

#: A second-order cone is cut into blocks that hold this many of its components, so that its cost is linear in its size.
_PIECE = 8


class Layout:
    """Blocks whose entries are signed sums of numbered terms. A term beyond the given ones is a new free variable."""

    def __init__(self, terms: int) -> None:
        self.terms = terms
        #: As `SemidefiniteProgram.block_sizes`.
        self.sizes: list[int] = []
        self._entries = 0
        self._positions: list[Sequence[Indices]] = []
        self._summands: list[Indices] = []

    def positions(self) -> NDArray[np.int32]:
        """Three rows: the block, row and column of each entry."""
        return np.hstack(self._positions).astype(np.int32)

    def lift(self) -> sparse.csr_array:
        """The matrix that takes the terms to the entries."""
        entries, terms, signs = np.hstack(self._summands)
        return sparse.csr_array((signs.astype(np.float64), (entries, terms)), shape=(self._entries, self.terms))

    def add_diagonal(self, terms: Indices, signs: ArrayLike = 1) -> None:
        if len(terms):
            lines = np.arange(len(terms))
            self._add(self._place(0, lines, lines), terms, signs)
            self.sizes.append(-len(terms))

    def add_equalities(self, count: int) -> None:
        """The first terms are 0: each is followed by its opposite."""
        self.add_diagonal(np.repeat(np.arange(count), 2), np.tile([1, -1], count))

    def add_triangles(self, first: int, orders: Sequence[int]) -> None:
        """PSD matrices, whose upper triangles are the terms from `first` on, column by column."""
        blocks, columns = _members(np.array(orders, np.int64))
        owners, rows = _members(columns + 1)
        self._add(self._place(blocks[owners], rows, columns[owners]), first + np.arange(len(rows)))
        self.sizes += map(int, orders)

    def add_second_order(self, first: int, dimensions: Sequence[int], table: sparse.csr_array) -> None:
        """Cones ‖u‖ ≤ t, whose (t, u) are the terms from `first` on. `table` has each term's coefficients.

        A cone says that [a v'; v b·I] ⪰ 0, with a = b = t and v = u. Turned, it has a = t − u₁, b = t + u₁ and the
        rest of u as v. That is a smaller block, and gives back the sum of squares that CVXPY wrote as a cone, but it
        repeats u₁ down the diagonal; so a long cone is turned only if b gets no more coefficients.

        A long v is cut into pieces. Each has a block of its own, and new variables share a out among their corners.
        """
        lengths = np.array(dimensions, np.int64)
        heads = first + np.cumsum(lengths) - lengths
        plain = table[heads]
        no_denser = np.diff((plain + table[heads + (lengths > 1)]).indptr) <= np.diff(plain.indptr)
        turned = ((lengths == 3) | ((lengths > 3) & no_denser)).astype(np.int64)
        components = lengths - 1 - turned
        pieces = np.maximum(1, -(-components // _PIECE))
        lasts = np.cumsum(pieces) - 1

        cones, ranks = _members(components)
        blocks, lines = (lasts + 1 - pieces)[cones] + ranks // _PIECE, 1 + ranks % _PIECE
        self._add(self._place(blocks, 0, lines), (heads + 1 + turned)[cones] + ranks)
        diagonal, corners = self._place(blocks, lines, lines), self._place(np.arange(pieces.sum()), 0, 0)
        self._add(diagonal, heads[cones])
        self._add(diagonal, heads[cones] + 1, turned[cones])
        self._add(corners[lasts], heads)
        self._add(corners[lasts], heads + 1, -turned)

        self._share_out(corners, pieces)
        self.sizes += (1 + np.bincount(blocks, minlength=len(corners))).tolist()

    def _share_out(self, corners: Indices, pieces: Indices) -> None:
        """Each corner but a cone's last gets a new variable, which is taken from a later one, as in a Fenwick tree.

        Taking it from the next corner would make a chain, whose condition grows with the square of its length.
        """
        cones, ranks = _members(pieces)
        strides = np.minimum((ranks + 1) & -(ranks + 1), pieces[cones] - 1 - ranks)
        takers = np.flatnonzero(strides)
        shares = self.terms + np.arange(len(takers))
        self._add(corners[takers], shares)
        self._add(corners[takers + strides[takers]], shares, -1)
        self.terms += len(shares)

    def _place(self, blocks: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> Indices:
        """Number new entries. Their blocks count from the first that has no size yet."""
        self._positions.append(np.broadcast_arrays(np.add(blocks, len(self.sizes)), rows, columns))
        first, self._entries = self._entries, self._entries + len(self._positions[-1][0])
        return np.arange(first, self._entries)

    def _add(self, entries: Indices, terms: Indices, signs: ArrayLike = 1) -> None:
        summands = np.array(np.broadcast_arrays(entries, terms, signs))
        self._summands.append(summands[:, summands[2] != 0])


def _members(counts: Indices) -> tuple[Indices, Indices]:
    """For groups of these sizes, the group of each member and its rank there."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]
