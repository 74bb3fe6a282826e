"""The residuals, gap, bound and certificates of a cone program, on the model as read.

Zero and nonnegative rows, and the columns, are judged as a QP's. Duals are first brought into their cones, so that what
they lack shows in the residuals that it would hide. A cone adds two products to the gap: that of its duals with its
slack once that is inside, and what the move to get there is worth.
"""

import math
from functools import cached_property

import numpy as np

from fdipa_cli.kernels.arrays import Floats, as_floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.model import ConeProgram, LinearProgram
from fdipa_cli.verify import cone_passes
from fdipa_cli.verify.cones import CurvedCones, Shortfall
from fdipa_cli.verify.conic_certificates import ConicFarkasCheck, ConicRayCheck
from fdipa_cli.verify.feasible_point import feasible_near
from fdipa_cli.verify.linear import LinearCheck, Product, crossed_bounds
from fdipa_cli.verify.linear_passes import primal_residual, sum_sizes
from fdipa_cli.verify.measures import Errors
from fdipa_cli.verify.quadratic import GradientCheck


class _WithCones(GradientCheck):
    """The rows of curved cones are equalities of the LP, whose duals are free, but their slacks are judged here.

    `errors` and `bound` take the cone program's z, which is minus the duals of a minimised LP.
    """

    def __init__(self, model: ConeProgram) -> None:
        lower, self._curved = cone_passes.as_rows(model.cones, model.rhs)
        rows = LinearProgram._unchecked(
            cost=model.cost,
            matrix=model.matrix,
            row_lower=lower,
            row_upper=model.rhs,
            col_lower=model.col_lower,
            col_upper=model.col_upper,
            offset=model.offset,
            maximize=model.maximize,
            row_names=model.row_names,
            col_names=model.col_names,
        )
        super().__init__(rows, model.quadratic)
        self.cones, self.dual_cones = CurvedCones(model.cones), CurvedCones(model.cones, dual=True)
        self.sides.lower[: len(lower)][self._curved] = -np.inf
        self.sides.upper[: len(lower)][self._curved] = np.inf

    def _slack(self, activity: Product) -> tuple[Floats, Floats, Shortfall]:
        """The slack as a sum of two vectors, and what it lacks."""
        model, sides = self.model, self.sides
        slack, rest, terms = cone_passes.exact_slack(self.cones.cones, model.row_upper, activity, len(model.cost))
        return slack, rest, self.cones.shortfall(slack, sum_sizes(terms, sides.row_units, sides.largest), rest)

    def miss_scales(self, x: Floats) -> Floats:
        scales = super().miss_scales(x)
        terms = self.row_terms(x) + np.abs(self.model.row_upper)
        return np.where(self._curved, sum_sizes(terms, self.row_units, self.sides.largest), scales)

    def row_misses(self, x: Floats) -> Floats:
        return super().row_misses(x) + np.abs(self._slack(self._activity(x))[2].move)

    def _inside(self, z: Floats, exact: bool) -> tuple[Floats, Floats, float]:
        """z once it is moved into the dual cones, what rounding took from that, and the miss.

        Unless `exact`, it is inside even after the rounding.
        """
        z, cost = as_floats(z), self.costs.largest
        lacking = self.dual_cones.shortfall(z, (cost or 1.0) + np.abs(z), np.zeros(len(z)) if exact else None)
        z, lost, miss = cone_passes.moved_duals(z, lacking.move, 1 + cost)
        return z, lost, miss if largest(lacking.misses) < math.inf else math.inf

    def primal_residual(self, x: Floats) -> float:
        activity = self._activity(x)
        return _worse(primal_residual(self.sides, activity, x), largest(self._slack(activity)[2].misses))

    def errors(self, x: Floats, duals: Floats) -> Errors:
        activity = self._activity(x)
        (slack, rest, lacking), (z, lost, outside) = self._slack(activity), self._inside(duals, exact=True)
        objective, primal, dual, gap, worth = self._residuals(x, activity, z, -1.0, self._curved)
        own = cone_passes.cone_gap(self.cones.cones, self.model.row_upper, (slack, rest), lacking.move, (z, lost))
        primal = _worse(primal, largest(lacking.misses))
        return self._errors(objective, primal, max(dual, outside), gap + own[0], worth + own[1])

    def bound(self, x: Floats, duals: Floats) -> float | None:
        z, _, outside = self._inside(duals, exact=False)
        return self._bound(x, z, -1.0) if outside < math.inf else None


def _worse(one: float, other: float) -> float:
    """NaN if either is."""
    return other if math.isnan(other) else max(one, other)


class ConeCheck:
    """`duals` are the z of `ConeProgram`, which lie in the dual cones whichever way the objective goes."""

    def __init__(self, model: ConeProgram) -> None:
        self.model, self._check = model, _WithCones(model)
        self.sense = self._check.sense
        #: The check of the rows, cones and bounds.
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
        return self._check.gradient(x) + self.sense * self.model.matrix.transposed_dot(duals)

    def crossed_bounds(self) -> tuple[str, ...]:
        """The names of the columns whose lower bound exceeds their upper bound."""
        return crossed_bounds(self._check.model)

    @cached_property
    def farkas(self) -> ConicFarkasCheck:
        return ConicFarkasCheck(self._check.model, self._check.dual_cones)

    @cached_property
    def rays(self) -> ConicRayCheck:
        return ConicRayCheck(self._check.model, self.model.quadratic, self._check.cones)

    def farkas_certificate(self, duals: Floats) -> Floats | None:
        """A z near the duals and in the dual cones, with z'(rhs − matrix·x) < 0 for all x within bounds; or None."""
        return self.farkas.near(duals)

    def beyond_tolerance(self, certificate: Floats, x: Floats, tolerance: float) -> bool:
        """Whether the certificate also rules out the points of x's size that miss the rows within the tolerance."""
        return self.farkas.outweighs(certificate, tolerance * self._check.miss_scales(x))

    def feasible_near(self, x: Floats) -> Floats | None:
        """From a point within the tolerance, one that rules out weak infeasibility; or None."""
        return feasible_near(self.model, x) if self._check.cones.rows.any() else x

    def improving_ray(self, direction: Floats) -> Floats | None:
        """An improving ray d near this direction, with quadratic·d = 0 and −matrix·d in the cones; or None."""
        return self.rays.near(direction)
