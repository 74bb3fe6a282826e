"""The residuals, gap and bound of a point of an LP, on the model as read."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fdipa_cli.kernels import accurate, csc
from fdipa_cli.kernels.arrays import Flags, Floats, Ints
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify import linear_passes as passes
from fdipa_cli.verify.measures import EPSILON, MOST_TOLERANCES, ROUNDING, WORTH_FRACTION, Errors, gap_size, typical

#: A bound allows for an optimum this many times further out than the point in hand.
_FURTHER_OUT = 10
#: In a typical value, none counts as less than this fraction of the largest that the model forces, or of 1.
_DUST = 1e-3

#: A matrix times a vector, as a high and a low part, and the size of each entry's terms.
Product: TypeAlias = tuple[Floats, Floats, Floats]


@dataclass(eq=False, slots=True)
class Sides:
    """The bounds of the rows and then the columns, and the sizes that the primal residual is measured against."""

    lower: Floats
    upper: Floats
    #: Of the finite bounds, and of the bounds in the columns' units.
    largest: float
    typical: float
    #: What stands for the 1 in "1 + terms", for a column's value and for each row.
    value_unit: float
    row_units: Floats


@dataclass(eq=False, slots=True)
class Costs:
    """The sizes that the dual residual is measured against."""

    largest: float
    typical: float
    #: For each reduced cost: what stands for the 1 in "1 + terms", and the largest term that the data suggest.
    column_units: Floats
    column_data: Floats


class LinearCheck:
    model: LinearProgram
    #: The largest entry of each row, and of each column.
    row_sizes: Floats
    column_sizes: Floats
    sides: Sides
    costs: Costs

    def __init__(self, model: LinearProgram, earlier: "LinearCheck | None" = None) -> None:
        """What an `earlier` check found of the arrays that its model shares with this one is not found again."""
        self.model, self.sense = model, -1.0 if model.maximize else 1.0
        if earlier and earlier.model.matrix is model.matrix:
            self.row_sizes, self.column_sizes = earlier.row_sizes, earlier.column_sizes
            changed = {name for name, value in vars(model).items() if value is not vars(earlier.model)[name]}
            moved = changed & {"row_lower", "row_upper", "col_lower", "col_upper"}
            self.sides = self._measure_sides() if moved else earlier.sides
            self.costs = self._measure_costs() if "cost" in changed else earlier.costs
        else:
            self.row_sizes, self.column_sizes = passes.line_sizes(model.matrix)
            self.sides, self.costs = self._measure_sides(), self._measure_costs()
        self._objective_unit = min(self.costs.typical * self.sides.typical, 1.0) if self.costs.largest else 1.0

    def _measure_sides(self) -> Sides:
        model = self.model
        lower, largest_lower = passes.stacked(model.row_lower, model.col_lower)
        upper, largest_upper = passes.stacked(model.row_upper, model.col_upper)
        value = passes.median_size((lower, upper), self.row_sizes) or 1.0
        if value < _DUST:
            value = _typical_above_dust(model.matrix, np.stack([lower, upper]), self.row_sizes)
        units = passes.line_units(self.row_sizes, value)
        return Sides(lower, upper, max(largest_lower, largest_upper), value, min(value, 1.0), units)

    def _measure_costs(self) -> Costs:
        cost, entries = self.model.cost, self.column_sizes
        top, price = largest(cost), passes.median_size((cost,), entries) or 1.0
        data = np.maximum(price * entries, top)
        return Costs(top, passes.median_size((cost,)) or 1.0, passes.line_units(entries, price), data)

    @property
    def row_units(self) -> Floats:
        return self.sides.row_units

    def objective_size(self, objective: float, aim: bool = False) -> float:
        """What the gap is divided by. The objective's constant can make that smaller, but not larger."""
        return gap_size(min(abs(objective), abs(objective - self.model.offset)), self._objective_unit, aim)

    def objective_slack(self, x: Floats, objective: float, tolerance: float) -> float:
        """The error that an objective may have, and so how far a bound may lie beyond it."""
        rounding = ROUNDING * (abs(self.model.offset) + float(np.abs(self.model.cost) @ np.abs(x)))
        return tolerance * self.objective_size(objective) + rounding

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        return self.model.cost - self.model.matrix.transposed_dot(duals)

    def _activity(self, x: Floats) -> Product:
        matrix = self.model.matrix
        return accurate.multiply(matrix.starts, matrix.rows, matrix.values, x, matrix.height)

    def _curvature(self, x: Floats) -> Product | None:
        """P·x, if the objective has a term ½·x'·P·x."""
        return None

    def row_terms(self, x: Floats) -> Floats:
        """The total size of each row's terms."""
        return self._activity(x)[2]

    def miss_scales(self, x: Floats) -> Floats:
        """How many tolerances each row may miss by at x, leaving aside the room for rounding in huge terms."""
        most = np.maximum(np.abs(np.clip(0, self.model.row_lower, self.model.row_upper)), MOST_TOLERANCES)
        return passes.sum_sizes(np.minimum(self.row_terms(x), most), self.row_units, self.sides.largest)

    def row_misses(self, x: Floats) -> Floats:
        """How far each row lies outside its bounds."""
        high, low, _ = self._activity(x)
        lower, upper = self.sides.lower[: len(high)], self.sides.upper[: len(high)]
        return np.maximum(np.maximum(lower - high - low, high - upper + low), 0)

    def primal_residual(self, x: Floats) -> float:
        return passes.primal_residual(self.sides, self._activity(x), x)

    def errors(self, x: Floats, duals: Floats) -> Errors:
        """The gap is the sum of each multiplier times the distance to its bound, in which no digits cancel."""
        return self._errors(*self._residuals(x, self._activity(x), duals, self.sense))

    def _residuals(
        self, x: Floats, activity: Product, duals: Floats, sign: float, curved: Flags | None = None
    ) -> tuple[float, float, float, float, float]:
        """The objective, the primal and dual residuals, the gap, and the total size of the gap's terms.

        `sign` makes the duals those of a minimised LP. The `curved` rows add nothing to the gap.
        """
        model, sides, costs = self.model, self.sides, self.costs
        y, wrong_sign = passes.allowed_duals(model, duals, sign)
        objective, dual, gap, worth = passes.column_errors(model, costs, x, y, self._curvature(x))
        row_gap, row_worth = passes.row_gap(sides, costs, self.row_sizes, activity, y, curved)
        primal, dual = passes.primal_residual(sides, activity, x), max(dual, wrong_sign / (1 + costs.largest))
        return objective, primal, dual, gap + row_gap, worth + row_worth

    def _errors(self, objective: float, primal: float, dual: float, gap: float, worth: float) -> Errors:
        error = max(abs(gap), WORTH_FRACTION * worth)
        return Errors(objective, objective - self.sense * gap, primal, dual, error / self.objective_size(objective))

    def bound(self, x: Floats, duals: Floats) -> float | None:
        """A value that the optimum cannot be better than, or None if the duals prove none."""
        return self._bound(x, duals, self.sense)

    def _bound(self, x: Floats, duals: Floats, sign: float) -> float | None:
        """With a P it is Wolfe's dual value: the objective lies above its tangent at x, which is an LP's objective.

        A reduced cost that presses on a missing bound must be mere rounding. It is charged for, like one that rounding
        could turn that way, at the size of x, or at the size that x would need to reach the bound.
        """
        model, curvature = self.model, self._curvature(x)
        y = passes.allowed_duals(model, duals, sign)[0]
        if (of_columns := passes.column_bound(model, self.costs, x, y, curvature, self.sides.value_unit)) is None:
            return None
        value, size, doubt, cost = of_columns
        charge = _FURTHER_OUT * doubt
        if not cost < math.inf or (fraction := charge / (cost or math.inf)) >= 1:
            return None
        row_value, row_size = accurate.least_over_box(y, model.row_lower, model.row_upper)
        value += row_value
        value -= max(charge, fraction * abs(value) / (1 - fraction))
        value += self.sense * model.offset - 4 * EPSILON * (size + row_size + abs(model.offset))
        if curvature:
            half = accurate.dot(curvature[0], x, accurate.dot(curvature[1], x)) / 2
            value = value - self.sense * half - 4 * EPSILON * abs(half)
        return self.sense * value if math.isfinite(value) else None


def _typical_above_dust(matrix: SparseMatrix, sides: Floats, row_sizes: Floats) -> float:
    """The median size of the lower and upper bounds of rows and columns, in the columns' units, where most are tiny.

    They may be dust, such as a distribution's tails. Only a value that is forced on a connected row or column shows
    them to be so: a far bound, or a large number in a separate part of the model, says nothing about them.
    """
    with np.errstate(all="ignore"):
        sides = sides / np.append(row_sizes, np.ones(matrix.width))
    forced = np.nan_to_num(np.clip(0, *sides), posinf=0, neginf=0)
    parts = connected_parts(matrix)
    floors = _DUST * np.minimum(largest_by(parts, forced, len(parts)), 1)[parts]
    return typical(np.where(sides == 0, 0, np.maximum(np.abs(sides), floors)))


def connected_parts(matrix: SparseMatrix) -> Ints:
    """A label for each row and then each column, shared by those that a chain of entries joins."""
    return csc.components(matrix.rows, matrix.columns() + np.int32(matrix.height), sum(matrix.shape))


def crossed_bounds(model: LinearProgram) -> tuple[str, ...]:
    """The names of the columns and rows whose lower bound exceeds their upper bound."""
    columns = [model.col_names[j] for j in passes.crossed(model.col_lower, model.col_upper)]
    return *columns, *[model.row_names[i] for i in passes.crossed(model.row_lower, model.row_upper)]
