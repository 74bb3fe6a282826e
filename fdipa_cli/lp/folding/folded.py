"""The folded model and the way back from it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.lp.folding.refinement import is_equitable, refine
from fdipa_cli.method.stage import AffineChange
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix

if TYPE_CHECKING:
    from fdipa_cli.lp.folding.sweeps import Hashes

#: A sum of entries that is this small a fraction of its terms is rounding, and counts as 0.
_CANCELLED = 1e-15


def fold(model: LinearProgram, colours: Hashes, most: int) -> Folded | None:
    """None if over `most` rows and columns would be left, or if the classes that hashes suggest are not exact."""
    matrix, width = model.matrix, model.shape[1]
    by_rows, nodes = matrix.transposed(), len(colours)
    graph = SparseMatrix(nodes, matrix.starts, matrix.rows + width, matrix.values).beside(by_rows)
    leaders = refine(graph, width, colours, most)
    if leaders is None or not is_equitable(graph, leaders):
        return None
    columns, rows = _Classes(leaders[:width]), _Classes(leaders[width:] - width)
    if columns.fraction(model.cost, model.col_lower, model.col_upper) and rows.fraction(
        model.row_lower, model.row_upper
    ):
        return Folded(model, by_rows, rows, columns)
    return None


class _Classes:
    """Of rows, or of columns, numbered in the order of their first members."""

    def __init__(self, leaders: Ints) -> None:
        leading = leaders == np.arange(len(leaders))
        self.first = np.flatnonzero(leading)
        #: The class of each member.
        self.of = (np.cumsum(leading) - 1)[leaders]
        self.sizes = np.bincount(self.of)

    def fraction(self, *data: Floats) -> bool:
        return all(np.array_equal(values[self.first][self.of], values) for values in data)


class Folded(AffineChange[LinearProgram]):
    """A class's columns all take one value, and its first row stands for the others, which share its dual evenly.

    Values and row activities keep their units, so the tolerances on them keep their meaning.
    """

    def __init__(self, model: LinearProgram, by_rows: SparseMatrix, rows: _Classes, columns: _Classes) -> None:
        self._rows, self._columns = rows, columns
        adding = SparseMatrix.unit_columns(len(columns.first), columns.of, 1.0)
        self.model = LinearProgram._unchecked(
            cost=model.cost[columns.first] * columns.sizes,
            matrix=adding.times(by_rows.take_columns(rows.first), _CANCELLED).transposed(),
            row_lower=model.row_lower[rows.first],
            row_upper=model.row_upper[rows.first],
            col_lower=model.col_lower[columns.first],
            col_upper=model.col_upper[columns.first],
            offset=model.offset,
            maximize=model.maximize,
        )
        #: As `Reduction.removed`.
        self.removed = {"folding": (len(rows.of) - len(rows.first), len(columns.of) - len(columns.first))}

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return x[self._columns.of], (dual / self._rows.sizes)[self._rows.of]

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        means = np.bincount(self._columns.of, x) / self._columns.sizes
        return means, np.bincount(self._rows.of, dual).astype(np.float64)
