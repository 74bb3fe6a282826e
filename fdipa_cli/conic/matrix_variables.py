"""The stages that give each large semidefinite cone the smaller of its dense blocks; see kkt/matrix_blocks.py.

An equality a·s + e·x = b *ties* a linear column x to a cone's column s. Curvature can then move from x to s, and a free
x that has none left can be replaced, which saves its row. The cone must end with P = γ·I, after a change to D·S·D with
a diagonal D. So γ is the least curvature of any entry, and those that have more keep their rows. An entry that an
equality fixes takes any curvature.
"""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.cones.semidefinite import SMALL_ORDER, Triangle
from fdipa_cli.conic.column_form import ColumnForm
from fdipa_cli.conic.recognise import ROUNDING
from fdipa_cli.kernels.arrays import Flags, Floats, Longs
from fdipa_cli.method.stage import AffineChange, Change
from fdipa_cli.model import LinearProgram
from fdipa_cli.model.conic import SEMIDEFINITE
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix

#: A cone changes its form if that divides the order of its block by more than this.
_GAIN = 1.5


def large_cones(form: ColumnForm) -> list[tuple[Longs, int]]:
    """The columns and the order of each."""
    cones, starts = form.cones, form.first_conic + form.cones.starts
    large = np.flatnonzero((cones.kinds == SEMIDEFINITE) & (cones.parameters > SMALL_ORDER))
    return [(np.arange(starts[k], starts[k + 1]), int(cones.parameters[k])) for k in large]


def _touched(matrix: SparseMatrix, columns: Longs) -> int:
    return int(np.count_nonzero(np.bincount(matrix.take_columns(columns).rows)))


def _block_order(form: ColumnForm, columns: Longs) -> int:
    """The least that the cone can have without a change of its curvature."""
    matrix, size = form.linear.matrix, len(columns)
    own, rows = matrix.take_columns(columns), _touched(matrix, columns)
    if rows == own.nonzeros == size:
        return min(size, _touched(matrix.transposed(), own.rows.astype(np.int64)) - size)
    return min(size, rows)


class Ties:
    """Those of the columns `conic`, at most one for each linear column; and the row that fixes each column, or −1."""

    def __init__(self, form: ColumnForm, conic: Longs) -> None:
        model, quadratic, (height, width) = form.linear, form.quadratic, form.linear.shape
        by_rows, equal, in_cone = model.matrix.transposed(), model.row_lower == model.row_upper, np.zeros(width, bool)
        in_cone[conic] = True
        single, self.fixing = np.flatnonzero(equal & (by_rows.counts() == 1)), np.full(width, -1)
        self.fixing[by_rows.rows[by_rows.starts[single]]] = single
        self.fixing_entries = by_rows.values[np.minimum(by_rows.starts[self.fixing], by_rows.nonzeros - 1)]

        rows = np.flatnonzero(equal & (by_rows.counts() == 2))
        linear, coned = by_rows.rows[by_rows.starts[rows]], by_rows.rows[by_rows.starts[rows] + 1]
        coupled = np.bincount(quadratic.rows, quadratic.rows != quadratic.columns(), width) > 0
        fit = np.flatnonzero((linear < form.first_conic) & in_cone[coned] & ~coupled[linear])
        fit = fit[np.unique(linear[fit], return_index=True)[1]]
        self.rows, self.linear, self.conic = rows[fit], linear[fit], coned[fit]
        self.entries, own = (by_rows.values[by_rows.starts[self.rows] + k] for k in range(2))
        #: x = constant + slope·s.
        self.constants, self.slopes = model.row_lower[self.rows] / self.entries, -own / self.entries
        self.curvature = quadratic.dot(np.ones(width))[self.linear]
        # Replacing a column in another cone's row could cost that cone its form.
        of_cones = np.bincount(model.matrix.rows, in_cone[model.matrix.columns()], height) > 0
        uses = np.bincount(model.matrix.columns(), of_cones[model.matrix.rows], width)
        self.replaceable = (np.isinf(model.col_lower) & np.isinf(model.col_upper) & (uses == 1))[self.linear]


@dataclass(frozen=True, eq=False)
class _Plan:
    #: For each column: the curvature that it takes as a cone's, and the factor of its new unit.
    taken: Floats
    units: Floats
    #: For each tie: the fraction of its curvature that moves, and whether its linear column goes.
    fractions: Floats
    replaced: Flags


def as_variables(form: ColumnForm, settings: Settings) -> Change[ColumnForm] | None:
    if not ((cones := large_cones(form)) and form.linear.matrix.nonzeros):
        return None
    if form.quadratic.counts()[form.first_conic :].any():
        return None  # A norm's stage has called it already.
    matrix, ties = form.linear.matrix, Ties(form, np.concatenate([columns for columns, _ in cones]))
    width, count = matrix.width, len(ties.rows)
    offered = np.bincount(ties.conic, ties.curvature * ties.slopes**2, width).astype(np.float64)
    plan, changed = _Plan(np.zeros(width), np.ones(width), np.zeros(count), np.zeros(count, bool)), False
    for columns, order in cones:
        own = np.flatnonzero((ties.conic >= columns[0]) & (ties.conic <= columns[-1]))
        places, fixed = ties.conic[own] - columns[0], ties.fixing[columns] >= 0
        most = _block_order(form, columns) / _GAIN
        for shape in _shapes(offered[columns], order):
            ratios = offered[columns] / shape
            taken = shape * (ratios[~fixed].min() if not fixed.all() else 0.0)
            whole = offered[columns] <= taken * (1 + ROUNDING)
            replaced = ties.replaceable[own] & (whole[places] | (ties.curvature[own] == 0))
            left = np.zeros(matrix.height, bool)
            left[matrix.take_columns(np.append(columns, ties.linear[own[replaced]])).rows] = True
            if (rows := int(left.sum() - replaced.sum())) < most:
                most, changed = rows, True
                plan.taken[columns], plan.units[columns], plan.replaced[own] = taken, shape**-0.5, replaced
                plan.fractions[own] = np.divide(taken, offered[columns], out=np.ones(len(taken)), where=~whole)[places]
    return _Variables(form, ties, plan, offered) if changed else None


def _shapes(curvature: Floats, order: int) -> list[Floats]:
    """The weights pᵢⱼ = dᵢ·dⱼ that are worth trying: all 1, and those with dᵢ² = pᵢⱼ·pᵢₖ/pⱼₖ for the next j and k."""
    triangle, equal = Triangle(order), np.ones(len(curvature))
    weights, (i, j, k) = (
        triangle.matrices(curvature * triangle.weights)[0],
        np.add.outer(range(3), range(order)) % order,
    )
    if not (weights[i, j].all() and weights[i, k].all()):
        return [equal]
    roots = np.sqrt(weights[i, j] / weights[j, k] * weights[i, k])
    roots /= np.median(roots)
    return [equal, roots[triangle.rows] * roots[triangle.columns]]


def _diagonal_matrix(values: Floats) -> SparseMatrix:
    places = np.flatnonzero(values)
    return SparseMatrix.from_entries((len(values),) * 2, places, places, values[places])


class _Variables(AffineChange[ColumnForm]):
    name = "matrix variables"

    def __init__(self, form: ColumnForm, ties: Ties, plan: _Plan, offered: Floats) -> None:
        model, (height, width), gone = form.linear, form.linear.shape, plan.replaced
        self._original, self._ties, self._gone, self._moved = model, ties, gone, plan.fractions * ties.curvature
        # A fixed entry makes up what it lacks by a penalty that is 0 wherever its row holds.
        self._fixed = fixed = np.flatnonzero((ties.fixing >= 0) & (plan.taken > offered))
        self._penalties = (plan.taken - offered)[fixed]
        self._levels = model.row_lower[ties.fixing[fixed]] / ties.fixing_entries[fixed]
        cost = model.cost + np.bincount(ties.conic, self._moved * ties.constants * ties.slopes, width)
        cost[fixed] -= self._penalties * self._levels
        offset = (self._moved @ ties.constants**2 + self._penalties @ self._levels**2) / 2

        self._rows, kept = np.delete(np.arange(height), ties.rows[gone]), np.delete(np.arange(width), ties.linear[gone])
        self._kept, self._units = kept, plan.units[kept]
        #: The old columns are this matrix times the new ones, plus the constant.
        self._slopes = SparseMatrix.from_entries(
            (width, len(kept)),
            np.append(kept, ties.linear[gone]),
            np.append(np.arange(len(kept)), kept.searchsorted(ties.conic[gone])),
            np.append(plan.units[kept], (ties.slopes * plan.units[ties.conic])[gone]),
        )
        self._constant = np.zeros(width)
        self._constant[ties.linear[gone]] = ties.constants[gone]
        matrix = model.matrix.take_rows(self._rows)
        activity, left, given = matrix.dot(self._constant), np.ones(width), form.quadratic
        left[ties.linear] -= plan.fractions
        rest = given.scaled(np.ones(width), left).take_columns(kept).take_rows(kept).detached()
        on_cones = _diagonal_matrix((plan.taken * plan.units**2)[kept])
        first = form.first_conic - np.count_nonzero(gone)
        linear = LinearProgram(
            cost=self._slopes.transposed_dot(cost),
            matrix=matrix.times(self._slopes).detached(),
            row_lower=model.row_lower[self._rows] - activity,
            row_upper=model.row_upper[self._rows] - activity,
            col_lower=model.col_lower[kept],
            col_upper=model.col_upper[kept],
            offset=model.offset + float(offset + cost @ self._constant),
        )
        quadratic = rest.take_columns(np.arange(first)).beside(on_cones.take_columns(np.arange(first, len(kept))))
        self.model = ColumnForm(linear, quadratic, form.cones)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        model, ties, fixed = self._original, self._ties, self._fixed
        values, duals = self._slopes.dot(x) + constant * self._constant, np.zeros(model.shape[0])
        duals[self._rows] = dual
        reduced = (constant * model.cost - model.matrix.transposed_dot(duals))[ties.linear]
        gradients = constant * self._moved * (ties.constants + ties.slopes * values[ties.conic])
        duals[ties.rows] += (gradients + reduced * self._gone) / ties.entries
        misses = values[fixed] - self._levels
        duals[ties.fixing[fixed]] -= constant * self._penalties * misses / ties.fixing_entries[fixed]
        return values, duals

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        ties, duals = self._ties, dual.copy()
        duals[ties.rows] -= self._moved * x[ties.linear] / ties.entries
        return x[self._kept] / self._units, duals[self._rows]


def as_inequalities(form: ColumnForm, settings: Settings) -> Change[ColumnForm] | None:
    """A matrix variable in far more rows than it has entries gets linear columns that stand in for it there."""
    matrix, curved = form.linear.matrix, form.quadratic.counts()
    crowded = [
        columns
        for columns, _ in large_cones(form)
        if not curved[columns[0]] and _touched(matrix, columns) > _GAIN * len(columns)
    ]
    return _Inequalities(form, np.concatenate(crowded)) if crowded else None


class _Inequalities(AffineChange[ColumnForm]):
    """The new columns follow the linear ones, and the new rows come last."""

    name = "matrix inequalities"

    def __init__(self, form: ColumnForm, columns: Longs) -> None:
        model, first, count, (height, width) = form.linear, form.first_conic, len(columns), form.linear.shape
        new, rows, own = first + np.arange(count), height + np.arange(count), columns + count
        self._places, self._height = np.append(np.arange(first), np.arange(first, width) + count), height
        self._places[columns] = self._new = new
        cost, zeros = np.zeros(width + count), np.zeros(count)
        cost[self._places] = model.cost
        matrix = SparseMatrix.from_entries(
            (height + count, width + count),
            np.concatenate([model.matrix.rows, rows, rows]),
            np.concatenate([self._places[model.matrix.columns()], new, own]),
            np.concatenate([model.matrix.values, -np.ones(count), np.ones(count)]),
        )
        linear = LinearProgram(
            cost=cost,
            matrix=matrix,
            row_lower=np.append(model.row_lower, zeros),
            row_upper=np.append(model.row_upper, zeros),
            col_lower=np.append(model.col_lower, zeros - np.inf),
            col_upper=np.append(model.col_upper, zeros + np.inf),
            offset=model.offset,
        )
        given = form.quadratic
        places = self._places[given.rows], self._places[given.columns()]
        self.model = ColumnForm(linear, SparseMatrix.from_entries((len(cost),) * 2, *places, given.values), form.cones)
        self._read = np.append(np.arange(first), np.arange(first, width) + count)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return x[self._read], dual[: self._height]

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        linear = self.model.linear
        values, duals = np.empty(linear.shape[1]), np.append(dual, np.zeros(linear.shape[0] - self._height))
        values[self._places] = values[self._read] = x
        duals[self._height :] = (linear.matrix.transposed_dot(duals) - linear.cost)[self._new]
        return values, duals
