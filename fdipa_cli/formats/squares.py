"""Writes a convex quadratic form as a sum of squares, as few as its rank, so that its flat directions stay flat."""

import numpy as np

from fdipa_cli.backends.ordering import Graph, minimum_degree
from fdipa_cli.formats import ldl
from fdipa_cli.formats.scan import require_records
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.sparse import SparseMatrix

#: The fraction of a diagonal entry that the rounding errors of a large factorisation can reach.
_ROUNDING = 1e-12
#: The fractions of its rounding by which a form's diagonal is raised, until it has a factor.
RAISES = np.logspace(-6, 1, 8)


class Squares:
    def __init__(self, form: SparseMatrix) -> None:
        rows, columns = form.rows, form.columns()
        above, once = rows < columns, rows <= columns
        self._elimination = minimum_degree(Graph.from_edges(form.width, rows[above], columns[above]))
        require_records(2 * self._elimination.nonzeros)
        self._places = places = np.argsort(self._elimination.order)
        ends = places[rows[once]], places[columns[once]]
        self._upper = np.minimum(*ends), np.maximum(*ends), form.values[once]

    def factor(self, raised: Floats) -> tuple[SparseMatrix, Flags]:
        """L with L·L' = form + diag(raised), and the rows in which that fails. Column j has row j's pivot, or is 0."""
        order, counts = self._elimination.order, self._elimination.counts
        shape, diagonal = (len(order), len(order)), (self._places, self._places, raised)
        upper = SparseMatrix.from_entries(shape, *map(np.append, self._upper, diagonal))
        rows, values, failed = ldl.factor(
            upper, self._elimination.parent, starts_of(counts.astype(np.int64)), _ROUNDING
        )
        return SparseMatrix.from_entries(shape, order[rows], np.repeat(order, counts), values), failed[self._places]
