"""The residuals, gap, bound and certificates of a QP, on the model as read.

A QP is judged as the LP whose cost is the objective's gradient at the point. The terms of P·x count among a column's.
"""

from functools import cached_property

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.model import LinearProgram, QuadraticProgram
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify import linear_passes as passes
from fdipa_cli.verify.conic_certificates import ConicFarkasCheck, ConicRayCheck
from fdipa_cli.verify.linear import Costs, LinearCheck, Product, crossed_bounds
from fdipa_cli.verify.measures import EPSILON, Errors, gap_size

#: Turns a tolerance of 1e-8 into the last digit of the objective's constant.
_LAST_DIGIT = EPSILON / 1e-8


class GradientCheck(LinearCheck):
    """Judges an LP's rows and columns with ½·x'·quadratic·x added to its objective. Duals have an LP's signs."""

    def __init__(self, model: LinearProgram, quadratic: SparseMatrix) -> None:
        super().__init__(model)
        self._quadratic = quadratic if quadratic.nonzeros else None
        if self._quadratic:
            self._add_curvatures(passes.line_sizes(quadratic)[0])

    def _add_curvatures(self, sizes: Floats) -> None:
        """The largest entry of each row of P, times a typical value, counts as a cost."""
        value, entries, linear = self.sides.value_unit, self.column_sizes, self.costs
        slopes, top = (sizes * value,), largest(sizes)
        slope = passes.median_size(slopes) or 1.0
        units = passes.curved_units(sizes, entries, value, passes.median_size(slopes, entries) or slope)
        term = min(slope * value, 1.0)
        if linear.largest:
            units, term = np.maximum(units, linear.column_units), max(term, self._objective_unit)
        data = np.maximum(linear.column_data, top * max(self.sides.largest, 1.0))
        self.costs, self._objective_unit = Costs(max(linear.largest, top * value), linear.typical, units, data), term

    def objective_size(self, objective: float, aim: bool = False) -> float:
        """A sum of squares cancels its constant, and is then known no better than that constant's last digit."""
        offset = self.model.offset
        size = min(abs(objective) + _LAST_DIGIT * abs(offset), abs(objective - offset))
        return gap_size(size, self._objective_unit, aim)

    def _curvature(self, x: Floats) -> Product | None:
        if (matrix := self._quadratic) is None:
            return None
        return accurate.multiply(matrix.starts, matrix.rows, matrix.values, x, matrix.height)

    def gradient(self, x: Floats) -> Floats:
        curvature = self._curvature(x)
        return self.model.cost + curvature[0] + curvature[1] if curvature else self.model.cost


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
    def farkas(self) -> ConicFarkasCheck:
        return ConicFarkasCheck(self._check.model)

    @cached_property
    def rays(self) -> ConicRayCheck:
        return ConicRayCheck(self._check.model, self.model.quadratic)

    def farkas_certificate(self, duals: Floats) -> Floats | None:
        """A Farkas certificate near these weights, which have the signs of a minimised LP's duals; or None."""
        return self.farkas.near(duals)

    def beyond_tolerance(self, certificate: Floats, x: Floats, tolerance: float) -> bool:
        """Whether the certificate also rules out the points of x's size that miss the rows within the tolerance."""
        return self.farkas.outweighs(certificate, tolerance * self._check.miss_scales(x))

    def improving_ray(self, direction: Floats) -> Floats | None:
        """An improving ray near this direction, along which P·x stays as it is; or None."""
        return self.rays.near(direction)
