"""A change of basis for SDP constraints of the form a'·Y·a = 0, as graph partitioning has.

A variable with no cost and the matrix a·a' grows without bound while Y·a goes to 0. In the given basis that drowns
the last digits of every entry. The congruence V'·F·V with V'·a = e₁ turns a·a' into a single diagonal entry, where
size does a Cholesky factorisation no harm, and leaves x as it is. V's other columns are differences along a binary
tree, which keeps it sparse and well conditioned.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.kernels.layout import ranks_within, starts_of
from fdipa_cli.kkt.block_form import BlockForm
from fdipa_cli.method.stage import AffineChange, Change
from fdipa_cli.sdp.presolve.passes import tree_congruence
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix

#: Shorter vectors have too few terms to cancel much.
_LEAST_LENGTH = 8
#: How closely a matrix must equal a·a', and how much the entries of a may differ in size.
_RANK_ONE, _SPREAD = 1e-14, 100
#: Such a variable is held where its term is this many times F₀: large enough for the gap to close, small enough for the
#: slack as read to keep its Cholesky factor.
_GROWTH = 1e5


@dataclass(frozen=True, eq=False)
class _Direction:
    """The variable's matrix is `weight`·a·a' in `block`, where a holds `vector` at `lines`."""

    variable: int
    block: int
    lines: Ints
    vector: Floats
    weight: float

    @property
    def parents(self) -> Longs:
        return np.arange(len(self.lines) - 1) // 2


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    directions = list(_directions(form)) if settings.centered and not form.cost.all() else []
    return _Rebased(form, directions) if directions else None


class _Rebased(AffineChange[BlockForm]):
    name = "basis"

    def __init__(self, form: BlockForm, directions: list[_Direction]) -> None:
        self._directions, residual_per_mu = directions, np.zeros(len(form.cost))
        for direction in directions:
            norm = abs(direction.weight) * (direction.vector @ direction.vector)
            residual_per_mu[direction.variable] = norm / (
                _GROWTH * (np.linalg.norm(form.values[form.variables < 0]) or 1)
            )
        self.model = replace(_transformed(form, directions), residual_per_mu=residual_per_mu)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        """Y becomes V·Y·V'."""
        dense = dual.copy()
        for direction in self._directions:
            order, lines = self.model.orders[direction.block], direction.lines
            block = dense[slice(*self.model.offsets[direction.block : direction.block + 2])].reshape(order, order)
            tree_congruence(block, lines, direction.vector)
        return x, dense

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """V⁻¹ sums each subtree."""
        dense = dual.copy()
        for direction in self._directions:
            order, lines = self.model.orders[direction.block], direction.lines
            block = dense[slice(*self.model.offsets[direction.block : direction.block + 2])].reshape(order, order)
            for _ in range(2):
                rows = block[lines] * direction.vector[:, None]
                for child in range(len(lines) - 1, 0, -1):
                    rows[(child - 1) // 2] += rows[child]
                block[lines] = rows
                block[:] = block.T.copy()
        return x, dense


def _directions(form: BlockForm) -> Iterator[_Direction]:
    """The rank-one matrices of the variables without cost, skipping one that shares a line with an earlier one."""
    counts = np.bincount(form.variables + 1, minlength=len(form.cost) + 1)[1:]
    lengths = np.floor(np.sqrt(2 * counts))
    candidates = (form.cost == 0) & (lengths >= _LEAST_LENGTH) & (lengths * (lengths + 1) == 2 * counts)
    taken: set[tuple[int, int]] = set()
    for variable in np.flatnonzero(candidates).tolist():
        own = np.flatnonzero(form.variables == variable)
        blocks, rows, columns, values = form.blocks[own], form.rows[own], form.columns[own], form.values[own]
        first = rows == rows.min()
        if np.ptp(blocks) or np.count_nonzero(first) != math.isqrt(2 * len(own)):
            continue
        line = np.zeros(columns.max() + 1)
        line[columns[first]] = values[first]
        weight, lines = float(line[rows.min()]), np.flatnonzero(line).astype(np.int32)
        places = {(int(blocks[0]), index) for index in lines.tolist()}
        exact = np.abs(line[rows] * line[columns] / weight / values - 1).max() <= _RANK_ONE
        if exact and np.abs(line).max() <= _SPREAD * np.abs(line[lines]).min() and taken.isdisjoint(places):
            taken |= places
            yield _Direction(variable, int(blocks[0]), lines, line[lines] / weight, weight)


def _transformed(form: BlockForm, directions: list[_Direction]) -> BlockForm:
    first_lines = starts_of(form.orders)
    size = int(first_lines[-1])
    diagonal, parts = np.ones(size), []
    for direction in directions:
        lines, reciprocals = first_lines[direction.block] + direction.lines, 1 / direction.vector
        diagonal[lines] = reciprocals
        parts.append((lines[1:], lines[direction.parents], -reciprocals[direction.parents]))
    parts.append((np.arange(size), np.arange(size), diagonal))
    transposed = SparseMatrix.from_entries((size, size), *map(np.concatenate, zip(*parts, strict=True)))

    # With its diagonal halved, an upper triangle U stands for U + U', and V'·U·V folded upwards does likewise.
    kept = (
        np.bincount([direction.variable + 1 for direction in directions], minlength=len(form.cost) + 1)[
            form.variables + 1
        ]
        == 0
    )
    rows, columns = (first_lines[form.blocks[kept]] + index[kept] for index in (form.rows, form.columns))
    matrices, values = form.variables[kept] + 1, np.where(rows == columns, 0.5, 1) * form.values[kept]
    for _ in range(2):
        counts = transposed.counts()[rows]
        at = np.repeat(transposed.starts[rows], counts) + ranks_within(counts)
        matrices, values = np.repeat(matrices, counts), np.repeat(values, counts) * transposed.values[at]
        rows, columns = np.repeat(columns, counts), transposed.rows[at].astype(np.int64)
    roots = [first_lines[direction.block] + direction.lines[0] for direction in directions]
    rows, columns = np.append(np.minimum(rows, columns), roots), np.append(np.maximum(rows, columns), roots)
    values = np.append(values, [direction.weight / 2 for direction in directions]) * np.where(rows == columns, 2, 1)
    places, place_of = np.unique(rows * size + columns, return_inverse=True)
    matrices = np.append(matrices, [direction.variable + 1 for direction in directions])
    summed = SparseMatrix.from_entries((len(places), len(form.cost) + 1), place_of, matrices, values)

    rows, columns = np.divmod(places[summed.rows], size)
    blocks = form.line_blocks[rows]
    entries = summed.columns() - 1, blocks, rows - first_lines[blocks], columns - first_lines[blocks], summed.values
    return form.with_entries(form.orders, entries, form.equalities)
