"""Finds the parts into which an SDP's blocks fall, and which of them are arrows.

A line is a row of a block, with its column. A part is a set of lines that entries off the diagonal join. An arrow is a
part whose entries off the diagonal all lie in one line, the hub, and whose other lines, the leaves, have diagonal
entries that are positive multiples dᵢ·v of one function v. With u on the hub's diagonal and w beside it, the arrow is
semidefinite just when u·v ≥ Σ wᵢ²/dᵢ with u, v ≥ 0.
"""

from functools import cached_property

import numpy as np

from fdipa_cli.conic.recognise import ROUNDING
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Flags, Floats, Longs
from fdipa_cli.kernels.layout import ranks_within, starts_of
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sparse import SparseMatrix


class Parts:
    def __init__(self, model: SemidefiniteProgram) -> None:
        self.model, count = model, model.shape[1]
        #: The two lines of each entry.
        self.rows, self.columns = rows, columns = model.lines()
        apart = rows != columns
        rows, columns = rows[apart], columns[apart]
        heads = csc.components(rows, columns, count)
        #: The part of each line, and the number of lines in each part.
        self.owners = (np.cumsum(heads == np.arange(count)) - 1)[heads]
        self.orders = np.bincount(self.owners)
        degrees = np.bincount(rows, minlength=count) + np.bincount(columns, minlength=count)
        order, firsts = np.lexsort((-degrees, self.owners)), starts_of(self.orders)[:-1]
        #: Of each part: the line with the most entries, and the one whose diagonal entry is v.
        self.hubs, self.leaders = order[firsts], order[firsts + (self.orders > 1)]
        self._stars: Flags = (2 * degrees[self.hubs] == np.bincount(self.owners, degrees)) & (self.orders > 1)

    @cached_property
    def ranks(self) -> Longs:
        """The place of each line in its part."""
        ranks = np.empty(len(self.owners), np.int64)
        ranks[np.argsort(self.owners, kind="stable")] = ranks_within(self.orders)
        return ranks

    @cached_property
    def multiples(self) -> Floats:
        """For each line of a star, dᵢ; or 0 if its diagonal entry is no positive multiple of v."""
        model, count = self.model, len(self.owners)
        own = (self.rows == self.columns) & self._stars[self.owners[self.rows]]
        table = SparseMatrix.from_entries(
            (len(model.cost) + 1, count), model.matrices[own], self.rows[own], model.values[own]
        )
        firsts = np.where(table.counts() > 0, np.append(table.values, 0)[table.starts[:-1]], 0.0)
        lines, leaders = np.arange(count), self.leaders[self.owners]
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(firsts / firsts[leaders], posinf=0, neginf=0)
        differences = SparseMatrix.from_entries(
            (count, count), np.append(lines, leaders), np.tile(lines, 2), np.append(np.ones(count), -ratios)
        )
        return np.where((table.times(differences, ROUNDING).counts() == 0) & (ratios > 0), ratios, 0.0)

    @cached_property
    def arrows(self) -> Flags:
        if not self._stars.any():
            return self._stars
        unlike = self.multiples == 0
        unlike[self.hubs] = False
        arrows: Flags = self._stars & (np.bincount(self.owners, unlike) == 0)
        return arrows
