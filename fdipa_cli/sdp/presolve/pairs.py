"""The stage that finds equalities: diagonal entries that are opposite multiples of each other must all be 0."""

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Longs
from fdipa_cli.kernels.layout import ranks_within
from fdipa_cli.kkt.block_form import BlockForm, chosen, joined
from fdipa_cli.method.stage import AffineChange, Change
from fdipa_cli.sdp.presolve.passes import sign_hashes
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix

#: Coefficients that differ by this fraction are equal: a scaled copy has been rounded, and printed.
_SAME = 1e-13


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    lines, scales, heads = opposite_lines(form)
    return _Paired(form, lines, scales, heads) if len(lines) else None


def opposite_lines(form: BlockForm) -> tuple[Longs, Floats, Longs]:
    """The lines whose diagonal entry has an opposite; its first coefficient; and the first line that is a multiple."""
    hashes = set(sign_hashes(form).tolist())
    if not any(-each in hashes for each in hashes if each < 0):
        return np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64)
    own = (form.rows == form.columns) & (form.blocks < form.cones)
    size, variables = len(form.line_blocks), len(form.cost)
    rows = np.where(form.variables[own] < 0, variables, form.variables[own])
    table = SparseMatrix.from_entries((variables + 1, size), rows, form.lines[0][own], form.values[own])
    lines = np.flatnonzero(table.counts())
    lines = lines[table.rows[table.starts[lines]] < variables]
    table = table.take_columns(lines)
    scales, counts = table.values[table.starts[:-1]], table.counts()
    columns = table.columns()
    values, marks = table.values / scales[columns], np.sin(table.rows + 1.0) + 2
    # Multiples have the same pattern, and values whose logarithms have nearly the same weighted sum.
    pattern, key = (np.bincount(columns, part) for part in (marks * np.sign(values), marks * np.log(np.abs(values))))
    order = np.lexsort((key, pattern))
    one, other = order[:-1], order[1:]
    near = np.flatnonzero((pattern[one] == pattern[other]) & (counts[one] == counts[other]))
    lengths = counts[one[near]]
    left, right = (np.repeat(table.starts[side[near]], lengths) + ranks_within(lengths) for side in (one, other))
    differs = (table.rows[left] != table.rows[right]) | (np.abs(values[left] / values[right] - 1) > _SAME)
    starts_group = np.ones(len(order), bool)
    starts_group[near + 1] = np.bincount(np.repeat(np.arange(len(near)), lengths), differs, len(near)) > 0
    groups = np.cumsum(starts_group) - 1
    both = (np.bincount(groups, scales[order] > 0) > 0) & (np.bincount(groups, scales[order] < 0) > 0)
    kept = both[groups]
    return lines[order[kept]], scales[order[kept]], lines[order[starts_group]][groups[kept]]


class _Paired(AffineChange[BlockForm]):
    """Each group of multiples gives one equality, and loses its diagonal entries. Blocks of order 1 go with them."""

    name = "pairs"

    def __init__(self, form: BlockForm, lines: Longs, scales: Floats, heads: Longs) -> None:
        firsts = np.flatnonzero(lines == heads)
        self._groups, self._scales, self._count = np.cumsum(lines == heads) - 1, scales, len(firsts)
        self._places = form.diagonal[lines]
        #: A member of each group with a negative scale, and one with a positive scale.
        self._takers = np.empty((2, self._count), np.intp)
        self._takers[(scales > 0).astype(np.intp), self._groups] = np.arange(len(lines))

        paired, group_of = np.zeros(len(form.line_blocks), bool), np.full(len(form.line_blocks), -1)
        paired[lines], group_of[lines[firsts]] = True, np.arange(self._count)
        stays = (form.orders > 1) | (np.bincount(form.line_blocks, paired) == 0)
        self._kept = np.repeat(stays, np.diff(form.offsets))
        rows, columns = form.lines
        removed = paired[rows] & (rows == columns)
        variables, blocks, *rest = chosen(form.entries, ~removed)
        copied = np.flatnonzero(removed & (group_of[rows] >= 0))
        groups, zeros = group_of[rows[copied]], np.zeros(len(copied), np.int32)
        values = form.values[copied] / scales[firsts][groups]
        entries = joined(
            (variables, (np.cumsum(stays) - 1)[blocks], *rest),
            (form.variables[copied], np.count_nonzero(stays) + groups, zeros, zeros, values),
        )
        orders = np.append(form.orders[stays], np.ones(self._count, np.int32))
        self.model = form.with_entries(orders, entries, form.equalities + self._count)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        """Raising a diagonal entry keeps Y in the cone, so an equality's multiplier goes to a member of its sign."""
        whole = np.zeros(len(self._kept))
        whole[self._kept] = dual[: -self._count]
        lacking = dual[-self._count :] - np.bincount(self._groups, self._scales * whole[self._places])
        takers = self._takers[(lacking > 0).astype(np.intp), np.arange(self._count)]
        whole[self._places[takers]] += lacking / self._scales[takers]
        return x, whole

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x, np.append(dual[self._kept], np.bincount(self._groups, self._scales * dual[self._places]))
