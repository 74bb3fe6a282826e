"""The residuals, gap and bound of a point of an LP, on the model as read."""

import math

import numpy as np

from fdipa_cli.kernels import accurate, csc
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify import linear_passes as passes
from fdipa_cli.verify.measures import (
    EPSILON,
    MOST_TOLERANCES,
    ROUNDING,
    WORTH_FRACTION,
    Errors,
    gap_size,
    line_units,
    typical,
)

#: A bound allows for an optimum this many times further out than the point in hand.
_FURTHER_OUT = 10
#: In a typical value, none counts as less than this fraction of the largest that the model forces, or of 1.
_DUST = 1e-3


class LinearCheck:
    """Rows and columns are treated alike, as the stacked vector (A·x, x) between its bounds."""

    model: LinearProgram
    #: The largest entry of each row, and of each column.
    row_sizes: Floats
    column_sizes: Floats
    _largest_cost: float
    _typical_cost: float
    _typical_value: float

    def __init__(self, model: LinearProgram, earlier: "LinearCheck | None" = None) -> None:
        """What an `earlier` check found of the arrays that its model shares with this one is not found again."""
        if earlier and earlier.model.matrix is model.matrix and earlier.model.maximize == model.maximize:
            vars(self).update(vars(earlier))
            changed = {name for name, value in vars(model).items() if value is not vars(earlier.model)[name]}
        else:
            matrix, changed = model.matrix, set(vars(model))
            self.row_sizes = largest_by(matrix.rows, matrix.values, matrix.height)
            self.column_sizes = largest_by(matrix.columns(), matrix.values, matrix.width)
        self.model, self.sense = model, -1.0 if model.maximize else 1.0
        if "cost" in changed:
            self._measure_costs()
        if changed & {"row_lower", "row_upper", "col_lower", "col_upper"}:
            self._measure_bounds()
        self._objective_unit = min(self._typical_cost * self._typical_value, 1.0) if self._largest_cost else 1.0

    def _measure_costs(self) -> None:
        cost = self.model.cost
        self._cost, self._largest_cost, self._typical_cost = self.sense * cost, largest(cost), typical(cost)
        with np.errstate(all="ignore"):
            price = typical(cost / self.column_sizes)
        self._column_units = line_units(self.column_sizes, price)
        self._column_data = np.maximum(price * self.column_sizes, self._largest_cost)

    def _measure_bounds(self) -> None:
        model = self.model
        self.lower = np.concatenate([model.row_lower, model.col_lower])
        self.upper = np.concatenate([model.row_upper, model.col_upper])
        self._largest_side, sides = passes.scaled_sides(self.lower, self.upper, self.row_sizes)
        self._typical_value = value = _typical_value(model.matrix, sides)
        self.row_units, self._value_unit = line_units(self.row_sizes, value), min(value, 1.0)

    @property
    def column_units(self) -> Floats:
        return self._column_units

    def objective_size(self, objective: float, aim: bool = False) -> float:
        """What the gap is divided by. The objective's constant can make that smaller, but not larger."""
        return gap_size(min(abs(objective), abs(objective - self.model.offset)), self._objective_unit, aim)

    def objective_slack(self, x: Floats, objective: float, tolerance: float) -> float:
        """The error that an objective may have, and so how far a bound may lie beyond it."""
        rounding = ROUNDING * (abs(self.model.offset) + float(np.abs(self.model.cost) @ np.abs(x)))
        return tolerance * self.objective_size(objective) + rounding

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        return self.model.cost - self.model.matrix.transposed_dot(duals)

    def row_terms(self, x: Floats) -> Floats:
        """The total size of each row's terms."""
        matrix = self.model.matrix
        return accurate.multiply(matrix.starts, matrix.rows, matrix.values, x, matrix.height)[2]

    def miss_scales(self, x: Floats) -> Floats:
        """How many tolerances each row may miss by at x, leaving aside the room for rounding in huge terms."""
        most = np.maximum(np.abs(np.clip(0, self.model.row_lower, self.model.row_upper)), MOST_TOLERANCES)
        return passes.sum_sizes(np.minimum(self.row_terms(x), most), self.row_units, self._largest_side)

    def row_misses(self, x: Floats) -> Floats:
        """How far each row lies outside its bounds."""
        above, below = self._distances(x)[2:]
        return -np.minimum(np.minimum(above, below), 0)[: self.model.shape[0]]

    def primal_residual(self, x: Floats) -> float:
        return self._distances(x)[0]

    def _distances(self, x: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The worst relative violation; (A·x, x); and how far that lies above its lower and below its upper bounds."""
        matrix, bounds = self.model.matrix, (self.lower, self.upper)
        product = accurate.multiply(matrix.starts, matrix.rows, matrix.values, x, matrix.height)
        return passes.distances(product, x, bounds, self.row_units, self._largest_side, self._value_unit)

    def _allowed(self, duals: Floats) -> Floats:
        return passes.allowed_duals(self.sense * duals, self.model.row_lower, self.model.row_upper)

    def _weights(self, x: Floats, duals: Floats) -> tuple[Floats, Floats, Floats]:
        """For a minimisation: the duals, with 0 for one of the wrong sign; the reduced costs; and their terms."""
        matrix = self.model.matrix
        y = self._allowed(duals)
        return y, *accurate.subtract_transposed(self._cost, matrix.starts, matrix.rows, matrix.values, y)

    def _cost_sizes(self, x: Floats) -> Floats:
        return np.abs(self.model.cost)

    def errors(self, x: Floats, duals: Floats) -> Errors:
        """The gap is the sum of each multiplier times the distance to its bound, in which no digits cancel."""
        primal, dual, products, _ = self._residuals(x, duals)
        objective, gap = accurate.dot(self.model.cost, x, self.model.offset), float(products.sum())
        error = max(abs(gap), WORTH_FRACTION * float(np.abs(products).sum()))
        return Errors(objective, objective - self.sense * gap, primal, dual, error / self.objective_size(objective))

    def _residuals(self, x: Floats, duals: Floats) -> tuple[float, float, Floats, Floats]:
        """The primal and dual residuals, what each row and column adds to the gap, and the reduced costs."""
        found, weights = self._distances(x), self._weights(x, duals)
        sizes = self.row_sizes, self._column_units, self._column_data
        leak, products = passes.gap_terms(found[1:], weights, *sizes, self._largest_cost)
        wrong_sign = largest(self.sense * duals - weights[0]) / (1 + self._largest_cost)
        return found[0], max(leak, wrong_sign), products, weights[1]

    def bound(self, x: Floats, duals: Floats) -> float | None:
        """A value that the optimum cannot be better than, or None if the duals prove none.

        A reduced cost that presses on a missing bound must be mere rounding. It is charged for, like one that rounding
        could turn that way, at the size of x, or at the size that x would need to reach the bound.
        """
        model = self.model
        y, reduced, terms = self._weights(x, duals)
        box, sizes = (model.col_lower, model.col_upper), np.abs(x) + self._value_unit
        charge = _FURTHER_OUT * passes.doubt(reduced, terms, self._column_units, box, sizes)
        if charge == math.inf:
            return None
        value, size, _ = accurate.least_over_box(reduced, *box)
        row_value, row_size, _ = accurate.least_over_box(y, model.row_lower, model.row_upper)
        value += row_value
        fraction = charge / (float(self._cost_sizes(x) @ sizes) or math.inf)
        if fraction >= 1:
            return None
        value -= max(charge, fraction * abs(value) / (1 - fraction))
        value += self.sense * model.offset - 4 * EPSILON * (size + row_size + abs(model.offset))
        return self.sense * value if math.isfinite(value) else None


def _typical_value(matrix: SparseMatrix, sides: Floats) -> float:
    """The median size of the lower and upper bounds of rows and columns, given in the columns' units.

    Most may be dust, such as a distribution's tails. Only a value that is forced on a connected row or column shows
    them to be so: a far bound, or a large number in a separate part of the model, says nothing about them.
    """
    value = typical(sides)
    if value >= _DUST:
        return value
    forced = np.nan_to_num(np.clip(0, *sides), posinf=0, neginf=0)
    parts = connected_parts(matrix)
    floors = _DUST * np.minimum(largest_by(parts, forced, len(parts)), 1)[parts]
    return typical(np.where(sides == 0, 0, np.maximum(np.abs(sides), floors)))


def connected_parts(matrix: SparseMatrix) -> Ints:
    """A label for each row and then each column, shared by those that a chain of entries joins."""
    return csc.components(matrix.rows, matrix.columns() + np.int32(matrix.height), sum(matrix.shape))


def crossed_bounds(model: LinearProgram) -> tuple[str, ...]:
    """The names of the columns and rows whose lower bound exceeds their upper bound."""
    columns = (model.col_lower > model.col_upper).nonzero()[0].tolist()
    rows = (model.row_lower > model.row_upper).nonzero()[0].tolist()
    return *(model.col_names[j] for j in columns), *(model.row_names[i] for i in rows)
