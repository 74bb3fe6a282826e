"""The stage that solves equalities for some of their variables, where that keeps the data sparse.

It goes in rounds. Each takes a set of pivots whose rows do not hold each other's variables, and substitutes them all
with one sparse product. The equalities that are left are carried in the Newton system.
"""

from dataclasses import dataclass, replace

import numpy as np

from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.block_form import BlockForm
from fdipa_cli.kkt.schur import is_sparse
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.settings import Backend, Settings
from fdipa_cli.sparse import SparseMatrix

#: A pivot is at least this part of its row's largest entry; or this fraction, if no other equality has its variable.
_STABLE, _STABLE_ALONE = 0.3, 1e-3
#: A sum that is this fraction of its terms is 0. An equality that shrinks to this fraction depends on the others.
_CANCELLED, _DEPENDENT = 1e-13, 1e-9
#: Where Q is dense anyway, the entries may grow by this many, and by this many times their number.
_FREE_FILL, _GROWTH = 30_000, 2
#: Where Q is sparse, a substitution may bring this many variables into a block, beyond doubling them.
_FEW_VARIABLES = 4
#: The rounds together may pass over this many entries, and in any case there may be this many.
_MOST_WORK, _LEAST_ROUNDS = 3e6, 20


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    if not form.equalities:
        return None
    # The back ends that iterate need a definite system, so for them every equality goes.
    thorough = settings.backend in (Backend.IC, Backend.AMG)
    if not thorough and too_entangled(form):
        return None
    change = _Eliminated(form, thorough)
    return change if change.model.equalities < form.equalities else None


def too_entangled(form: BlockForm) -> bool:
    """Whether the rounds could not finish, with dense equalities on dense data.

    A pivot keeps all the other equalities that have its variable out of its round. A network has two.
    """
    own = (form.blocks >= form.cones) & (form.variables >= 0)
    variables, fewest = form.variables[own], np.full(form.equalities, form.equalities)
    np.minimum.at(fewest, form.blocks[own] - form.cones, np.bincount(variables)[variables])
    rounds = int(np.sort(fewest)[form.equalities // 2])
    return rounds > 2 and rounds * len(form.values) > _MOST_WORK


@dataclass(frozen=True, eq=False)
class _Round:
    rows: Longs
    columns: Ints
    pivots: Floats
    #: The pivots' rows, each as a column, and their columns, as they were before the round.
    equations: SparseMatrix
    coefficients: SparseMatrix


class _Eliminated(AffineChange[BlockForm]):
    """Works on a table with a column for each variable and then the constant.

    It has a row for each position in use in a cone, then one for each equality, and last the cost.
    """

    name = "elimination"

    def __init__(self, form: BlockForm, thorough: bool) -> None:
        self._variables, self._cone_size = len(form.cost), int(form.offsets[form.cones])
        in_cones, places = form.blocks < form.cones, form.places()
        self._places, firsts, positions = np.unique(places[in_cones], return_index=True, return_inverse=True)
        self._first, firsts = len(firsts), np.flatnonzero(in_cones)[firsts]
        self._weights = np.where(form.rows[firsts] == form.columns[firsts], 1.0, 2.0)
        rows = self._first + form.blocks - form.cones
        rows[in_cones] = positions
        every = np.arange(self._variables)
        table = SparseMatrix.from_entries(
            (self._first + form.equalities + 1, self._variables + 1),
            np.append(rows, np.full(self._variables, self._first + form.equalities)),
            np.append(form.variables % (self._variables + 1), every),
            np.append(form.values, form.cost),
        )
        self._rounds: list[_Round] = []
        self._open = np.ones(form.equalities, bool)
        table, conflicts = self._reduce(table, None if thorough else _Limits(form))
        self._finish(form, table, firsts, conflicts)

    def _reduce(self, table: SparseMatrix, limits: "_Limits | None") -> tuple[SparseMatrix, Flags]:
        """Returns the last table, and the equalities of which only a constant other than 0 is left."""
        equalities, sizes, work = self._first + np.arange(len(self._open)), None, 0
        while True:
            equations = table.transposed().take_columns(equalities)
            rows, own = equations.columns(), equations.rows < self._variables
            now = np.zeros((2, len(equalities)))
            np.maximum.at(now, ((~own).astype(np.intp), rows), np.abs(equations.values))
            if sizes is None:
                sizes, typical = now[0], largest(now[1] / np.where(now[0], now[0], np.inf))
                allowed = _DEPENDENT * (now[1] + sizes * typical)
            self._open &= now[0] > _DEPENDENT * sizes
            work += table.nonzeros
            tired = limits and work > _MOST_WORK and len(self._rounds) >= _LEAST_ROUNDS
            chosen = _pivots(equations, np.flatnonzero(own & self._open[rows]), now[0], table.counts(), limits)
            if tired or not len(chosen):
                return table, ~self._open & (now[1] > allowed)
            step = _Round(
                equalities[rows[chosen]],
                equations.rows[chosen],
                equations.values[chosen],
                equations.take_columns(rows[chosen]),
                table.take_columns(equations.rows[chosen]),
            )
            self._rounds.append(step)
            table = table.times(_substitution(step, table.width), _CANCELLED)

    def _finish(self, form: BlockForm, table: SparseMatrix, firsts: Longs, conflicts: Flags) -> None:
        """A conflict becomes a block that is a negative constant, which the run then proves infeasible."""
        self._kept = np.ones(self._variables, bool)
        for step in self._rounds:
            self._kept[step.columns] = False
        #: The equalities that still have a block, in the order of those.
        self._left = np.append(np.flatnonzero(conflicts), np.flatnonzero(self._open))
        constants = table.take_columns([self._variables]).toarray()[self._first :, 0]
        self._signs = np.where(conflicts, -np.sign(constants[:-1]), 1.0)[self._left]
        blocks, signs = np.full(table.height, -1), np.ones(table.height)
        blocks[: self._first] = form.blocks[firsts]
        blocks[self._first + self._left] = form.cones + np.arange(len(self._left))
        signs[self._first + self._left] = self._signs
        rows, columns, zeros = table.rows, table.columns(), np.zeros(table.height - self._first, np.int32)
        cost = np.bincount(columns, table.values * (rows == table.height - 1), table.width).astype(np.float64)
        remnant = np.concatenate([np.zeros(self._first, bool), conflicts, [False]])[rows] & (columns < self._variables)
        used = (blocks[rows] >= 0) & ~remnant
        rows, columns = rows[used], columns[used]
        entries = (
            np.where(columns < self._variables, columns, -1),
            blocks[rows],
            *(np.append(index[firsts], zeros)[rows] for index in (form.rows, form.columns)),
            table.values[used] * signs[rows],
        )
        orders = np.append(form.orders[: form.cones], np.ones(len(self._left), np.int32))
        reduced = replace(form, cost=cost[:-1]).with_entries(orders, entries, int(np.count_nonzero(self._open)))
        self.model, self.units = reduced.with_variables(self._kept), Units(float(cost[-1]))

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        values = np.append(np.zeros(self._variables), constant)
        values[:-1][self._kept] = x
        weights = np.concatenate([self._weights * dual[self._places], np.zeros(len(self._open)), [-constant]])
        weights[self._first + self._left] = self._signs * dual[self._cone_size :]
        for step in reversed(self._rounds):
            values[step.columns] = -step.equations.transposed_dot(values) / step.pivots
            weights[step.rows] = -step.coefficients.transposed_dot(weights) / step.pivots
        return values[:-1], np.append(dual[: self._cone_size], weights[self._first : -1])

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x[self._kept], np.append(dual[: self._cone_size], self._signs * dual[self._cone_size + self._left])


class _Limits:
    """How much fill the substitutions may cause."""

    def __init__(self, form: BlockForm) -> None:
        own = (form.variables >= 0) & (form.blocks < form.cones)
        shape = len(form.cost), form.cones
        pieces = SparseMatrix.from_entries(shape, form.variables[own], form.blocks[own], np.ones(np.count_nonzero(own)))
        #: The entries that may still be added.
        self.fill = float(_FREE_FILL + _GROWTH * len(form.values))
        #: How many variables may take the place of each.
        self.longest = np.full(len(form.cost), np.inf)
        if is_sparse(len(form.cost), pieces.counts()):
            np.minimum.at(self.longest, pieces.rows, _FEW_VARIABLES + pieces.counts()[pieces.columns()])
            self.fill = 0


def _pivots(equations: SparseMatrix, entries: Longs, sizes: Floats, counts: Ints, limits: _Limits | None) -> Longs:
    """Those of the entries to pivot on in one round: each the one of least fill in its row, by Markowitz's count."""
    rows, columns, height = equations.columns()[entries], equations.rows[entries], equations.width
    fractions, others = np.abs(equations.values[entries]) / sizes[rows], np.bincount(rows, minlength=height)[rows] - 1
    fills = (others - 1.0) * (counts[columns] - 1) - others - 1
    fit = fractions >= np.where(np.bincount(columns)[columns] == 1, _STABLE_ALONE, _STABLE)
    if limits:
        fit &= (others <= limits.longest[columns]) & (fills <= limits.fill)
    order = np.flatnonzero(fit)
    # Ties are broken in a scattered order, or a chain of equalities would lose only one link a round.
    order = order[np.lexsort((np.sin(rows[order] * 12345.0), -np.round(fractions[order], 1), fills[order]))]
    best = order[np.sort(np.unique(rows[order], return_index=True)[1])]
    ranks, claims = np.full(height, height), np.full(len(counts), height)
    ranks[rows[best]] = np.arange(len(best))
    np.minimum.at(claims, columns[best], ranks[rows[best]])
    clash = (claims[columns] < height) & (ranks[rows] < height) & (claims[columns] != ranks[rows])
    best = np.delete(best, np.maximum(claims[columns], ranks[rows])[clash])
    if limits:
        best = best[np.cumsum(np.maximum(fills[best], 0)) <= limits.fill]
        limits.fill -= float(np.maximum(fills[best], 0).sum())
    return entries[best]


def _substitution(step: _Round, width: int) -> SparseMatrix:
    """The map from the variables that are left, and the constant, to all of them."""
    owners, kept = step.equations.columns(), np.delete(np.arange(width), step.columns)
    others = step.equations.rows != step.columns[owners]
    return SparseMatrix.from_entries(
        (width, width),
        np.append(kept, step.columns[owners[others]]),
        np.append(kept, step.equations.rows[others]),
        np.append(np.ones(len(kept)), -(step.equations.values / step.pivots[owners])[others]),
    )
