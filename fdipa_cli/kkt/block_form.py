"""An SDP's data in the order that the kernels work in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import ranks_within, square_places, starts_of, taken
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.pieces import count_pieces, group, number_positions, split

#: Variables, blocks, rows, columns and values.
Entries: TypeAlias = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class BlockForm:
    """Minimise cost'λ with C + Σ λᵢFᵢ ⪰ 0, in dense blocks of the given orders.

    Entries are listed as in `SemidefiniteProgram`, but variables count from 0 and those of C have the variable −1. The
    last `equalities` blocks, of order 1, must be 0, and their multipliers may have either sign.
    """

    cost: Floats
    orders: Ints
    variables: Ints
    blocks: Ints
    rows: Ints
    columns: Ints
    values: Floats
    #: Turn the entries of cost − 𝒜'X into the user's relative errors.
    residual_weights: Floats
    #: The residual of each variable is held at this times μ, which keeps the variable near the reciprocal.
    residual_per_mu: Floats
    equalities: int = 0

    @classmethod
    def of(cls, cost: Floats, orders: Ints, entries: Entries, equalities: int = 0) -> BlockForm:
        """From the variable, block, row, column and value of each entry."""
        variables, blocks, rows, columns = (np.ascontiguousarray(index, np.int32) for index in entries[:4])
        weights = np.full(len(cost), 1 / (1 + largest(cost)))
        upper = np.minimum(rows, columns), np.maximum(rows, columns)
        values, orders = np.ascontiguousarray(entries[4], np.float64), np.ascontiguousarray(orders, np.int32)
        return cls(cost, orders, variables, blocks, *upper, values, weights, np.zeros(len(cost)), equalities)

    @property
    def entries(self) -> Entries:
        return self.variables, self.blocks, self.rows, self.columns, self.values

    def with_entries(self, orders: Ints, entries: Entries, equalities: int) -> BlockForm:
        """The same variables in other blocks."""
        form = self.of(self.cost, orders, entries, equalities)
        return replace(form, residual_weights=self.residual_weights, residual_per_mu=self.residual_per_mu)

    def with_variables(self, kept: Flags) -> BlockForm:
        """Without the others, which must have no entries."""
        numbers = np.append(np.cumsum(kept) - 1, -1).astype(np.int32)
        vectors = {name: getattr(self, name)[kept] for name in ("cost", "residual_weights", "residual_per_mu")}
        return replace(self, variables=numbers[self.variables], **vectors)

    def held(self, residual: Floats, mu: float) -> Floats:
        """Minus the part of a residual that `residual_per_mu` keeps."""
        if not self._holds_residuals:
            return self.residual_per_mu
        limits = mu * self.residual_per_mu
        return np.minimum(np.maximum(-residual, -limits), limits)

    @cached_property
    def _holds_residuals(self) -> bool:
        return largest(self.residual_per_mu) > 0

    @cached_property
    def cones(self) -> int:
        """The number of blocks that are not equalities."""
        return len(self.orders) - self.equalities

    @cached_property
    def line_blocks(self) -> Ints:
        """The block of each line. A line is a row of the whole matrix, with its column."""
        return np.repeat(np.arange(len(self.orders), dtype=np.int32), self.orders)

    @cached_property
    def lines(self) -> tuple[Ints, Ints]:
        """The two lines of each entry."""
        firsts = taken(starts_of(self.orders).astype(np.int32), self.blocks)
        return firsts + self.rows, firsts + self.columns

    @cached_property
    def diagonal(self) -> Longs:
        """Where each line's diagonal entry lies in a dense matrix."""
        return self.offsets[self.line_blocks] + ranks_within(self.orders) * (self.orders[self.line_blocks] + 1)

    def places(self, mirrored: bool = False) -> Longs:
        """Where each entry, or its mirror image, lies in a dense matrix."""
        rows, columns = (self.columns, self.rows) if mirrored else (self.rows, self.columns)
        return square_places(self.offsets, self.orders, self.blocks, rows, columns)

    def slack(self, variables: Floats, constant: float = 1.0) -> Floats:
        """constant·C + Σ λᵢFᵢ, as a dense matrix."""
        slack, places = np.zeros(self.offsets[-1]), self.places()
        np.add.at(slack, places, np.append(variables, constant)[self.variables] * self.values)
        slack[self.places(mirrored=True)] = slack[places]
        return slack

    def place_lines(self) -> tuple[Longs, Longs]:
        """The two lines of each place in a dense matrix."""
        lengths = self.orders[self.line_blocks]
        firsts = starts_of(self.orders)[self.line_blocks]
        return np.repeat(np.arange(len(lengths)), lengths), np.repeat(firsts, lengths) + ranks_within(lengths)

    @cached_property
    def offsets(self) -> Longs:
        """Where each block starts in a dense matrix, then its size."""
        return starts_of(np.square(self.orders, dtype=np.int64))


def joined(*parts: Entries) -> Entries:
    return tuple(np.concatenate(field) for field in zip(*parts, strict=True))


def chosen(entries: Entries, which: Flags | Longs) -> Entries:
    return tuple(field[which] for field in entries)


class Pieces:
    """The entries of the Fᵢ, grouped into pieces: one Fᵢ within one block.

    The pieces of a block come longest first, so the dear ones are multiplied with few of their kind.
    """

    def __init__(self, form: BlockForm) -> None:
        starts, entries = csc.bucket(form.variables + 1, len(form.cost) + 1)
        self.constant_entries, entries = entries[: starts[1]], entries[starts[1] :]
        #: The form's other entries variable by variable, and where each variable's start.
        self.by_variable, self.first_of_variable = entries, starts[1:] - starts[1]
        owners, variables, blocks, lengths = count_pieces(form, entries)
        order = np.lexsort((-lengths, blocks))
        self.variables: Ints = variables[order]
        self.first_of_block = csc.bucket(blocks[order], len(form.orders))[0]
        self.starts, cursors = starts_of(lengths[order]).astype(np.int32), np.empty(len(order), np.int32)
        cursors[order] = self.starts[:-1]
        #: The same entries piece by piece, and their values.
        self.entries, rows, columns, self.values = group(form, entries, owners, cursors)
        #: Each piece as a sum of outer products.
        self.terms = split(self.starts, rows, columns, self.values, int(form.orders.max()))


class Pattern:
    """The positions at which a slack can be nonzero, block by block.

    Those of a block are ordered by the last piece that uses them, latest first; then comes the rest of the diagonal,
    and then what only C uses.
    """

    def __init__(self, form: BlockForm, pieces: Pieces) -> None:
        starts, order = csc.bucket(taken(form.blocks, pieces.constant_entries), len(form.orders))
        fields = number_positions(form, pieces, starts, taken(pieces.constant_entries, order))
        #: Where each block's positions start, and where those end that a change of the slack can use.
        self.starts, self.moving, self.rows, self.columns = fields[:4]
        #: The position of each entry of the form, and of the diagonal.
        self.of_entries, self.diagonal = fields[4:6]
        #: The position of each entry of a piece within its block, and how many a piece and the later ones use.
        self.within_block, self.needed = fields[6:]

    @cached_property
    def blocks(self) -> Ints:
        return csc.owners(self.starts.astype(np.int32))
