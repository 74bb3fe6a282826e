"""The folded model and the way back from it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.lp.folding.refinement import columns_agree, leaders_by_colour, refine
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
    by_rows = matrix.transposed()

    def is_equitable(of_columns: Ints, of_rows: Ints) -> bool:
        return columns_agree(matrix, of_columns, of_rows) and columns_agree(by_rows, of_rows, of_columns)

    # The sweeps have nearly always come to the end of the refinement.
    leaders = leaders_by_colour(colours[:width]), leaders_by_colour(colours[width:])
    if not is_equitable(*leaders):
        graph = SparseMatrix(len(colours), matrix.starts, matrix.rows + width, matrix.values).beside(by_rows)
        refined = refine(graph, width, colours, most)
        if refined is None or not is_equitable(*(leaders := (refined[:width], refined[width:] - width))):
            return None
    columns, rows = map(_Classes, leaders)
    alike = columns.share(model.cost, model.col_lower, model.col_upper) and rows.share(model.row_lower, model.row_upper)
    return Folded(model, by_rows, rows, columns) if alike and len(columns.first) + len(rows.first) <= most else None


class _Classes:
    """Of rows, or of columns, numbered in the order of their first members."""

    def __init__(self, leaders: Ints) -> None:
        leading = leaders == np.arange(len(leaders))
        self._leaders, self.first = leaders, np.flatnonzero(leading)
        #: The class of each member.
        self.of = (np.cumsum(leading) - 1).take(leaders)
        self.sizes = np.bincount(self.of)

    def share(self, *data: Floats) -> bool:
        """Whether each member has its leader's values."""
        return not any(np.count_nonzero(values.take(self._leaders) != values) for values in data)


class Folded(AffineChange[LinearProgram]):
    """A class's columns all take one value, and its first row stands for the others, which share its dual evenly.

    Values and row activities keep their units, so the tolerances on them keep their meaning.
    """

    def __init__(self, model: LinearProgram, by_rows: SparseMatrix, rows: _Classes, columns: _Classes) -> None:
        self._rows, self._columns = rows, columns
        adding = SparseMatrix.unit_columns(len(columns.first), columns.of, 1.0)
        self.model = LinearProgram._unchecked(
            cost=model.cost[columns.first] * columns.sizes,
            matrix=adding._transposed_product(by_rows.take_columns(rows.first), _CANCELLED),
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
