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
from fdipa_cli.kernels.layout import block_starts, ranks_within, starts_of
from fdipa_cli.method.stage import Change
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp.blocked import PacedProgram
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
    """F[matrix] is `weight`·a·a' in `block`, where a holds `vector` at `lines`."""

    matrix: int
    block: int
    lines: Ints
    vector: Floats
    weight: float

    @property
    def parents(self) -> Longs:
        return np.arange(len(self.lines) - 1) // 2


def apply(model: SemidefiniteProgram, settings: Settings) -> Change[SemidefiniteProgram] | None:
    directions = list(_directions(model)) if settings.centered else []
    return _Rebased(model, directions) if directions else None


class _Rebased(Change[SemidefiniteProgram]):
    def __init__(self, model: SemidefiniteProgram, directions: list[_Direction]) -> None:
        self._directions, paces = directions, np.zeros(len(model.cost))
        for direction in directions:
            norm = abs(direction.weight) * (direction.vector @ direction.vector)
            constant = np.linalg.norm(model.values[model.matrices == 0]) or 1
            paces[direction.matrix - 1] = norm / (_GROWTH * constant)
        self.model = PacedProgram(**vars(_transformed(model, directions)), paces=paces)

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x, self.certificate(dual)

    def certificate(self, dual: Floats) -> Floats:
        """V·Y·V'."""
        sizes, dense = self.model.block_sizes, dual.copy()
        for direction in self._directions:
            order, lines = sizes[direction.block], direction.lines
            start = block_starts(np.array(sizes, np.int64))[direction.block]
            block = dense[start : start + order**2].reshape(order, order)
            for _ in range(2):
                rows = block[lines]
                for children in (rows[1::2].copy(), rows[2::2].copy()):
                    rows[: len(children)] -= children
                block[lines] = rows / direction.vector[:, None]
                block[:] = block.T.copy()
            block[:] = (block + block.T) / 2
        return dense


def _directions(model: SemidefiniteProgram) -> Iterator[_Direction]:
    """The rank-one matrices of the variables without cost, skipping one that shares a line with an earlier one."""
    counts = np.bincount(model.matrices, minlength=len(model.cost) + 1)[1:]
    lengths = np.floor(np.sqrt(2 * counts))
    candidates = (model.cost == 0) & (lengths >= _LEAST_LENGTH) & (lengths * (lengths + 1) == 2 * counts)
    taken: set[tuple[int, int]] = set()
    for matrix in (np.flatnonzero(candidates) + 1).tolist():
        own = np.flatnonzero(model.matrices == matrix)
        blocks, rows, columns, values = model.blocks[own], model.rows[own], model.columns[own], model.values[own]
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
            yield _Direction(matrix, int(blocks[0]), lines, line[lines] / weight, weight)


def _transformed(model: SemidefiniteProgram, directions: list[_Direction]) -> SemidefiniteProgram:
    first_lines = starts_of(np.abs(model.block_sizes))
    size = int(first_lines[-1])
    diagonal, entries = np.ones(size), []
    for direction in directions:
        lines, reciprocals = first_lines[direction.block] + direction.lines, 1 / direction.vector
        diagonal[lines] = reciprocals
        entries.append((lines[1:], lines[direction.parents], -reciprocals[direction.parents]))
    entries.append((np.arange(size), np.arange(size), diagonal))
    transposed = SparseMatrix.from_entries((size, size), *map(np.concatenate, zip(*entries, strict=True)))

    # With its diagonal halved, an upper triangle U stands for U + U', and V'·U·V folded upwards does likewise.
    kept = ~np.isin(model.matrices, [direction.matrix for direction in directions])
    rows, columns = (first_lines[model.blocks[kept]] + index[kept] for index in (model.rows, model.columns))
    matrices, values = model.matrices[kept], np.where(rows == columns, 0.5, 1) * model.values[kept]
    for _ in range(2):
        counts = transposed.counts()[rows]
        at = np.repeat(transposed.starts[rows], counts) + ranks_within(counts)
        matrices, values = np.repeat(matrices, counts), np.repeat(values, counts) * transposed.values[at]
        rows, columns = np.repeat(columns, counts), transposed.rows[at].astype(np.int64)
    roots = [first_lines[direction.block] + direction.lines[0] for direction in directions]
    rows, columns = np.append(np.minimum(rows, columns), roots), np.append(np.maximum(rows, columns), roots)
    values = np.append(values, [direction.weight / 2 for direction in directions]) * np.where(rows == columns, 2, 1)
    places, place_of = np.unique(rows * size + columns, return_inverse=True)
    matrices = np.append(matrices, [direction.matrix for direction in directions])
    summed = SparseMatrix.from_entries((len(places), len(model.cost) + 1), place_of, matrices, values)

    rows, columns = np.divmod(places[summed.rows], size)
    blocks = np.searchsorted(first_lines, rows, side="right") - 1
    return replace(
        model,
        matrices=summed.columns(),
        blocks=blocks.astype(np.int32),
        rows=(rows - first_lines[blocks]).astype(np.int32),
        columns=(columns - first_lines[blocks]).astype(np.int32),
        values=summed.values,
    )
