"""A block-diagonal matrix that is known only on cliques, and its completion.

A line is a row of the whole matrix, with its column. A clique is a set of lines. If cliques overlap as the nodes of a
tree do and each is positive semidefinite, the rest of the matrix can be filled in so that all of it is (Grone, Johnson,
Sá and Wolkowicz 1984).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.kernels.layout import block_starts, ranks_within, square_places, starts_of, taken

#: Completion raises a separator's diagonal by this fraction, beyond what makes its clique definite.
_MARGIN = 1e-14


@dataclass(frozen=True, eq=False)
class Cover:
    """Cliques, children before parents. A clique's leading lines are its own; the rest, its separator, are later ones'.

    A matrix on the cover is its cliques as square blocks, laid end to end.
    """

    orders: Ints
    #: How many of each clique's lines are its own. Every line is some clique's.
    owned: Ints
    #: The lines of each clique in turn.
    members: Ints

    @classmethod
    def of_blocks(cls, sizes: Sequence[int]) -> Cover:
        """A model's blocks as they are, with each entry of a diagonal block as a block of order 1."""
        signed = np.array(sizes, np.int64)
        orders = np.repeat(np.maximum(signed, 1), np.maximum(-signed, 1)).astype(np.int32)
        return cls(orders, orders, np.arange(orders.sum(), dtype=np.int32))

    def extended(self, count: int) -> Cover:
        """With this many more lines, each a clique of its own."""
        ones, lines = np.ones(count, np.int32), int(self.owned.sum()) + np.arange(count, dtype=np.int32)
        return Cover(np.append(self.orders, ones), np.append(self.owned, ones), np.append(self.members, lines))

    @cached_property
    def overlaps(self) -> bool:
        return bool((self.owned < self.orders).any())

    @cached_property
    def offsets(self) -> Longs:
        """Where each clique starts in a matrix on the cover, then its size."""
        return starts_of(np.square(self.orders, dtype=np.int64))

    @cached_property
    def cliques(self) -> Ints:
        """The clique of each of `members`."""
        return np.repeat(np.arange(len(self.orders), dtype=np.int32), self.orders)

    @cached_property
    def _homes(self) -> tuple[Ints, Ints]:
        """The clique that owns each line, and the line's rank in it."""
        ranks = ranks_within(self.orders)
        own = ranks < self.owned[self.cliques]
        homes = np.empty((2, np.count_nonzero(own)), np.int32)
        homes[:, self.members[own]] = self.cliques[own], ranks[own]
        return homes[0], homes[1]

    def ranks(self, cliques: Ints, lines: Ints) -> Ints:
        """The rank of each line in a clique. Raises ValueError if it is not in it."""
        owners, ranks = self._homes[0][lines], self._homes[1][lines]
        if len(guests := np.flatnonzero(owners != cliques)):
            keys = self.cliques.astype(np.int64) << 32 | self.members
            order, wanted = np.argsort(keys), cliques[guests].astype(np.int64) << 32 | lines[guests]
            found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
            if (keys[found] != wanted).any():
                raise ValueError("the cliques do not cover the matrix")
            ranks[guests] = found - starts_of(self.orders)[cliques[guests]]
        return ranks

    def locate(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints, Ints]:
        """For pairs of lines: the last clique that has both, and their ranks in it."""
        cliques, others = taken(self._homes[0], rows), taken(self._homes[0], columns)
        if (cliques == others).all():
            return cliques, taken(self._homes[1], rows), taken(self._homes[1], columns)
        cliques = np.minimum(cliques, others)
        return cliques, self.ranks(cliques, rows), self.ranks(cliques, columns)

    def places(self, rows: Ints, columns: Ints) -> tuple[Longs, Longs]:
        """Where pairs of lines, and their mirror images, lie in a matrix on the cover."""
        cliques, row_ranks, column_ranks = self.locate(rows, columns)
        return self._places(cliques, row_ranks, column_ranks), self._places(cliques, column_ranks, row_ranks)

    @cached_property
    def diagonal(self) -> Longs:
        """Where each line's diagonal entry lies."""
        return self._places(*self._homes, self._homes[1])

    def _places(self, cliques: Ints, rows: Ints, columns: Ints) -> Longs:
        return square_places(self.offsets, self.orders, cliques, rows, columns)

    def squares(self, firsts: Ints) -> tuple[Ints, Ints, Ints]:
        """Clique, row and column of every entry of the cliques, from the rank `firsts` on."""
        sides = self.orders - firsts
        counts = np.square(sides, dtype=np.int64)
        cliques = np.repeat(np.arange(len(sides), dtype=np.int32), counts)
        rows, columns = (np.stack(np.divmod(ranks_within(counts), sides[cliques])) + firsts[cliques]).astype(np.int32)
        return cliques, rows, columns

    def lines(self, cliques: Ints, ranks: Ints) -> Ints:
        lines: Ints = self.members[starts_of(self.orders)[cliques] + ranks]
        return lines

    @cached_property
    def copies(self) -> tuple[Longs, Longs]:
        """The places of the separators' entries, and those of the same entries in the last clique that has them.

        Raises ValueError unless the cliques overlap as a tree's nodes do.
        """
        cliques, rows, columns = self.squares(self.owned)
        owners, *ranks = self.locate(self.lines(cliques, rows), self.lines(cliques, columns))
        if (owners <= cliques).any():
            raise ValueError("a clique comes after its parent")
        return self._places(cliques, rows, columns), self._places(owners, *ranks)

    def consistent(self, matrix: Floats) -> Floats:
        """The matrix with one value for each entry that several cliques share."""
        if self.overlaps:
            matrix = matrix.copy()
            matrix[self.copies[0]] = matrix[self.copies[1]]
        return matrix

    def blocks(self, matrix: Floats, sizes: Sequence[int]) -> Sequence[Floats]:
        """The blocks of these signed sizes. If completing them adds entries, that waits until they are read."""
        blocks = DeferredBlocks(self, matrix, sizes)
        return blocks if sum(max(size, 0) ** 2 for size in sizes) > len(matrix) else tuple(blocks[:])

    def taken(self, whole: Floats, sizes: Sequence[int] | Ints) -> Floats:
        """The matrix on the cover, from blocks of these signed sizes that are laid end to end."""
        signed = np.array(sizes, np.int64)
        blocks, within = np.repeat(np.arange(len(signed)), np.abs(signed)), ranks_within(np.abs(signed))
        cliques, *ranks = self.squares(0 * self.owned)
        rows, columns = (self.lines(cliques, own) for own in ranks)
        row_starts = block_starts(signed)[blocks] + within * np.maximum(signed, 0)[blocks]
        return whole[row_starts[rows] + within[columns]]

    def of(self, blocks: Sequence[Floats], sizes: Sequence[int]) -> Floats | None:
        """As `taken`, from separate blocks, which are not completed if that can be helped. None unless they fit."""
        if isinstance(blocks, DeferredBlocks) and all(
            np.array_equal(getattr(blocks.cover, name), getattr(self, name)) for name in ("orders", "members")
        ):
            return blocks.matrix
        if [np.shape(block) for block in blocks] != [(size, size) if size > 0 else (-size,) for size in sizes]:
            return None
        return self.taken(np.concatenate([np.ravel(block) for block in blocks], dtype=np.float64), sizes)

    def completed(self, matrix: Floats, sizes: Sequence[int] | Ints) -> Floats:
        """The blocks of these signed sizes, laid end to end: the completion with the greatest determinant."""
        signed, matrix = np.array(sizes, np.int64), self.consistent(matrix)
        starts, lengths = block_starts(signed), np.abs(signed)
        if not self.overlaps and starts[-1] == len(matrix):
            return matrix
        blocks, within = np.repeat(np.arange(len(signed)), lengths), ranks_within(lengths)
        row_starts, whole = starts[blocks] + within * np.maximum(signed, 0)[blocks], np.zeros(starts[-1])
        cliques, rows, columns = self.squares(0 * self.owned)
        alone = (self.owned == self.orders)[cliques]
        places = row_starts[self.lines(cliques, rows)] + within[self.lines(cliques, columns)]
        whole[places[alone]] = matrix[alone]
        firsts = starts_of(self.orders)
        for k in np.flatnonzero(self.owned < self.orders)[::-1].tolist():
            lines, order = self.members[firsts[k] : firsts[k + 1]], self.orders[k]
            b = blocks[lines[0]]
            square = matrix[self.offsets[k] : self.offsets[k + 1]].reshape(order, order)
            _extend(whole[starts[b] : starts[b + 1]].reshape(lengths[b], -1), within[lines], self.owned[k], square)
        return whole


def _extend(block: Floats, lines: Longs, owned: int, clique: Floats) -> None:
    """Fill in a clique's own lines, given that those of its separator are filled in."""
    roots = np.sqrt(np.abs(clique.diagonal()) + np.finfo(np.float64).tiny)
    scaled = np.nan_to_num(clique / roots / roots[:, None])
    shift = _MARGIN * len(lines) - 2 * min(float(np.linalg.eigvalsh(scaled)[0]), 0.0)
    weights = np.linalg.solve(scaled[owned:, owned:] + shift * np.eye(len(lines) - owned), scaled[owned:, :owned])
    rows = (weights.T * roots[:owned, None] / roots[owned:]) @ block[lines[owned:]]
    rows[:, lines] = clique[:owned]
    block[lines[:owned]], block[:, lines[:owned]] = rows, rows.T


def separated(dense: Floats, sizes: Sequence[int]) -> tuple[Floats, ...]:
    """Blocks that lie end to end, each as an array of its own: one-dimensional for a diagonal block."""
    starts = block_starts(np.array(sizes, np.int64)).tolist()
    spans = zip(starts, starts[1:], sizes, strict=False)
    return tuple(dense[start:end] if size < 0 else dense[start:end].reshape(size, size) for start, end, size in spans)


class DeferredBlocks(Sequence[Floats]):
    """The blocks of a large matrix on a cover, which are completed when one is first asked for."""

    def __init__(self, cover: Cover, matrix: Floats, sizes: Sequence[int]) -> None:
        self.cover, self.matrix, self._sizes = cover, matrix, sizes

    @cached_property
    def _blocks(self) -> tuple[Floats, ...]:
        return separated(self.cover.completed(self.matrix, self._sizes), self._sizes)

    def __len__(self) -> int:
        return len(self._sizes)

    @overload
    def __getitem__(self, index: int) -> Floats: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Floats]: ...
    def __getitem__(self, index: int | slice) -> Floats | Sequence[Floats]:
        return self._blocks[index]
