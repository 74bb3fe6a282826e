"""The residuals, gap, bound and certificates of a QP, on the model as read.

A QP is judged as the LP whose cost is the objective's gradient at the point. The terms of P·x count among a column's.
"""

import math
from functools import cached_property

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import LinearProgram, QuadraticProgram
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.conic_certificates import ConicConflict, ConicRay
from fdipa_cli.verify.linear import LinearCheck, crossed_bounds
from fdipa_cli.verify.measures import EPSILON, ROUNDING, WORTH_FRACTION, Errors, gap_size, line_units, typical

#: Turns a tolerance of 1e-8 into the last digit of the objective's constant.
_LAST_DIGIT = EPSILON / 1e-8


class GradientCheck(LinearCheck):
    """Judges an LP's rows and columns with ½·x'·quadratic·x added to its objective. Duals have an LP's signs."""

    def __init__(self, model: LinearProgram, quadratic: SparseMatrix) -> None:
        super().__init__(model)
        self._quadratic = quadratic
        if not quadratic.nonzeros:
            return
        sizes, value = largest_by(quadratic.rows, quadratic.values, quadratic.width), self._value_unit
        slopes, entries = sizes * value, self.column_sizes
        curved, both = sizes > 0, (sizes > 0) & (entries > 0)
        price = typical(slopes[both] / entries[both] if both.any() else slopes)
        own_units = np.where(curved, line_units(sizes, value), 0.0)
        units = np.maximum(own_units, np.where(curved & ~both, 0.0, line_units(entries, price)))
        term = min(typical(slopes) * value, 1.0)
        if self._largest_cost:
            units, term = np.maximum(units, self._column_units), max(term, self._objective_unit)
        self._column_units, self._objective_unit = units, term
        self._largest_cost = max(self._largest_cost, largest(slopes))
        self._column_data = np.maximum(self._column_data, largest(sizes) * max(self._largest_side, 1.0))
        self._with_quadratic = model.matrix.transposed().beside(quadratic).transposed()

    def objective_size(self, objective: float, aim: bool = False) -> float:
        """A sum of squares cancels its constant, and is then known no better than that constant's last digit."""
        offset = self.model.offset
        size = min(abs(objective) + _LAST_DIGIT * abs(offset), abs(objective - offset))
        return gap_size(size, self._objective_unit, aim)

    def curvature(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """P·x as the sum of two vectors, and the size of its terms."""
        matrix = self._quadratic
        return accurate.multiply(matrix.starts, matrix.rows, matrix.values, x, len(x))

    def gradient(self, x: Floats) -> Floats:
        high, low, _ = self.curvature(x)
        return self.model.cost + high + low

    def _cost_sizes(self, x: Floats) -> Floats:
        return np.abs(self.model.cost) + self.curvature(x)[2]

    def _weights(self, x: Floats, duals: Floats) -> tuple[Floats, Floats, Floats]:
        if not self._quadratic.nonzeros:
            return super()._weights(x, duals)
        y = self._allowed(duals)
        matrix, both = self._with_quadratic, np.concatenate([y, -self.sense * x])
        return y, *accurate.subtract_transposed(self._cost, matrix.starts, matrix.rows, matrix.values, both)

    def errors(self, x: Floats, duals: Floats) -> Errors:
        return self._summed(x, *self._residuals(x, duals))

    def _summed(self, x: Floats, primal: float, dual: float, products: Floats, reduced: Floats) -> Errors:
        """`products` ends with the columns'. What the rounding of x leaves of P·x is taken to cancel among them."""
        high, low, terms = self.curvature(x)
        model, gap, worth = self.model, float(products.sum()), np.abs(products)
        objective = accurate.dot(np.concatenate([model.cost, high / 2, low / 2]), np.concatenate([x] * 3), model.offset)
        worth[len(worth) - len(x) :][np.abs(reduced) < ROUNDING * terms] = 0
        error = max(abs(gap), WORTH_FRACTION * float(worth.sum()))
        return Errors(objective, objective - self.sense * gap, primal, dual, error / self.objective_size(objective))

    def bound(self, x: Floats, duals: Floats) -> float | None:
        """Wolfe's dual value: the objective lies above its tangent at x, and the LP's bound holds for the tangent."""
        if (tangent := super().bound(x, duals)) is None:
            return None
        high, low, _ = self.curvature(x)
        half = accurate.dot(high, x, float(low @ x)) / 2
        value = tangent - half - self.sense * 4 * EPSILON * abs(half)
        return value if math.isfinite(value) else None


class QuadraticCheck:
    def __init__(self, model: QuadraticProgram) -> None:
        self.model, self._check = model, GradientCheck(model._linear(), model.quadratic)
        self.sense = self._check.sense
        #: The check of the rows and bounds.
        self.rows: LinearCheck = self._check

    def objective_size(self, objective: float, aim: bool = False) -> float:
        """What the gap is divided by."""
        return self._check.objective_size(objective, aim)

    def primal_residual(self, x: Floats) -> float:
        return self._check.primal_residual(x)

    def errors(self, x: Floats, duals: Floats) -> Errors:
        return self._check.errors(x, duals)

    def bound(self, x: Floats, duals: Floats) -> float | None:
        """A value that the optimum cannot be better than, or None if the point proves none."""
        return self._check.bound(x, duals)

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        return self._check.gradient(x) - self.model.matrix.transposed_dot(duals)

    def crossed_bounds(self) -> tuple[str, ...]:
        """The names of the columns and rows whose lower bound exceeds their upper bound."""
        return crossed_bounds(self._check.model)

    @cached_property
    def conflicts(self) -> ConicConflict:
        return ConicConflict(self._check.model)

    @cached_property
    def rays(self) -> ConicRay:
        return ConicRay(self._check.model, self.model.quadratic)

    def conflict(self, duals: Floats) -> Floats | None:
        """A Farkas certificate near these weights, which have the signs of a minimised LP's duals; or None."""
        return self.conflicts.near(duals)

    def beyond_tolerance(self, conflict: Floats, x: Floats, tolerance: float) -> bool:
        """Whether the certificate also rules out the points of x's size that miss the rows within the tolerance."""
        return self.conflicts.outweighs(conflict, tolerance * self._check.miss_scales(x))

    def ray(self, direction: Floats) -> Floats | None:
        """An improving ray near this direction, along which P·x stays as it is; or None."""
        return self.rays.near(direction)
