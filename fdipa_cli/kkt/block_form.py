"""An SDP's data in the order that the kernels work in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import ranks_within, starts_of
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt import outer_terms
from fdipa_cli.sparse import SparseMatrix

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
        variables, blocks, rows, columns = (np.asarray(index, np.int32) for index in entries[:4])
        weights = np.full(len(cost), 1 / (1 + largest(cost)))
        upper = np.minimum(rows, columns), np.maximum(rows, columns)
        return cls(cost, orders, variables, blocks, *upper, entries[4], weights, np.zeros(len(cost)), equalities)

    @property
    def entries(self) -> Entries:
        return self.variables, self.blocks, self.rows, self.columns, self.values

    def with_entries(self, orders: Ints, entries: Entries, equalities: int) -> BlockForm:
        """The same variables in other blocks."""
        form = self.of(self.cost, orders.astype(np.int32), entries, equalities)
        return replace(form, residual_weights=self.residual_weights, residual_per_mu=self.residual_per_mu)

    def with_variables(self, kept: Flags) -> BlockForm:
        """Without the others, which must have no entries."""
        numbers = np.append(np.cumsum(kept) - 1, -1).astype(np.int32)
        vectors = {name: getattr(self, name)[kept] for name in ("cost", "residual_weights", "residual_per_mu")}
        return replace(self, variables=numbers[self.variables], **vectors)

    def held(self, residual: Floats, mu: float) -> Floats:
        """Minus the part of a residual that `residual_per_mu` keeps."""
        if not largest(self.residual_per_mu):
            return self.residual_per_mu
        limits = mu * self.residual_per_mu
        return np.minimum(np.maximum(-residual, -limits), limits)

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
        firsts = starts_of(self.orders).astype(np.int32).take(self.blocks)
        return firsts + self.rows, firsts + self.columns

    @cached_property
    def diagonal(self) -> Longs:
        """Where each line's diagonal entry lies in a dense matrix."""
        return self.offsets[self.line_blocks] + ranks_within(self.orders) * (self.orders[self.line_blocks] + 1)

    def places(self, mirrored: bool = False) -> Longs:
        """Where each entry, or its mirror image, lies in a dense matrix."""
        rows, columns = (self.columns, self.rows) if mirrored else (self.rows, self.columns)
        within: Longs = np.multiply(rows, self.orders.take(self.blocks), dtype=np.int64)
        return self.offsets.take(self.blocks) + within + columns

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
        size, count = len(form.cost), len(form.orders)
        first_of_variable, entries = csc.bucket(form.variables + 1, size + 1)
        self.constant_entries, entries = entries[: first_of_variable[1]], entries[first_of_variable[1] :]
        entries = entries[csc.bucket(form.blocks[entries], count)[1]]
        keys = form.blocks[entries].astype(np.int64) * size + form.variables[entries]
        starts = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys)).astype(np.int32)
        heads = entries[starts[:-1]]
        order = np.lexsort((starts[:-1] - starts[1:], form.blocks[heads]))
        grouped = SparseMatrix(len(form.values), starts, entries, form.values[entries]).take_columns(order)
        #: A column for each piece, whose rows are entries of the form.
        self.entries = grouped
        self.variables: Ints = form.variables[heads[order]]
        self.blocks: Ints = form.blocks[heads[order]]
        self.first_of_block = csc.bucket(self.blocks, count)[0]
        #: Each piece as a sum of outer products.
        self.terms = outer_terms.split(
            grouped.starts, form.rows[grouped.rows], form.columns[grouped.rows], grouped.values, int(form.orders.max())
        )


class Pattern:
    """The positions at which a slack can be nonzero, block by block.

    Those of a block are ordered by the last piece that uses them, latest first; then comes the rest of the diagonal,
    and then what only C uses.
    """

    def __init__(self, form: BlockForm, pieces: Pieces) -> None:
        orders, offsets, count = form.orders, form.offsets, len(form.orders)
        places, diagonal_blocks = form.places(), form.line_blocks
        # Listed backwards by piece, a position's first mention is by the last piece that uses it.
        backwards = pieces.entries.rows[::-1]
        mentions = np.concatenate([places[backwards], form.diagonal, places[pieces.constant_entries]])
        blocks = np.concatenate([form.blocks[backwards], diagonal_blocks, form.blocks[pieces.constant_entries]])
        lookup = np.empty(offsets[-1], np.int32)
        turns = np.arange(len(mentions), dtype=np.int32)
        lookup[mentions] = len(mentions)
        np.minimum.at(lookup, mentions, turns)
        firsts = np.flatnonzero(lookup[mentions] == turns)
        starts, order = csc.bucket(blocks[firsts], count)
        firsts = firsts[order]
        lookup[mentions[firsts]] = np.arange(len(firsts), dtype=np.int32)

        self.blocks: Ints = blocks[firsts]
        self.starts: Longs = starts.astype(np.int64)
        in_changes = firsts < len(backwards) + len(diagonal_blocks)
        self.moving: Longs = self.starts[:-1] + np.bincount(self.blocks[in_changes], minlength=count)
        rows, columns = np.divmod(mentions[firsts] - offsets[self.blocks], orders[self.blocks])
        self.rows, self.columns = rows.astype(np.int32), columns.astype(np.int32)
        #: The position of each entry of the form, and of the diagonal.
        self.of_entries: Ints = lookup[places]
        self.diagonal: Ints = lookup[form.diagonal]
