"""The dual of an LP in standard form, whose slack lies in the non-negative orthant."""

import math
import os
from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends.interface import Analyse
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.cones.interface import Cone, Direction, Point, Steps
from fdipa_cli.kernels import orthant
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.orthant import largest
from fdipa_cli.sparse import SparseMatrix

E = lambda k, d: float(os.environ.get(k, d))
#: Phase 1 ends once S(λ) keeps this share of every shifted slack; ending sooner would spoil the centring.
_KEPT_SHARE = E("KEPT", 0.5)
#: A slack below this could be positive by rounding alone.
_ROUNDING = 1e-12
#: A solve is accurate enough if its residual is this share of the one that the step removes.
_RESIDUAL_SHARE = E("RS", 0.01)
FR, FMIN, RF = E("FR", 10), E("FMIN", 1e-12), E("RF", 1e-13)
START = E("START", 0)

@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise cost'x over matrix·x = rhs.

    The first len(upper) columns lie in [0, upper], the last `free` have no bounds, and the rest are non-negative.
    """

    matrix: SparseMatrix
    rhs: Floats
    cost: Floats
    upper: Floats
    free: int


class Orthant(Cone):
    """Minimise −rhs'y + upper'w with w > 0 and s = cost − A'y + w > 0, where w stands on the boxed columns only.

    The variables are (y, w), the slack is (w, s), and the multiplier is (upper − x, x). A free column's s must be 0: it
    is stored as 0, what it lacks counts as shift, and so phase 1 never ends.
    """

    kind = "lp"

    def __init__(self, form: StandardForm, analyse: Analyse) -> None:
        self.form, self.analyse = form, analyse
        matrix = form.matrix
        self.rows, self.boxed = matrix.height, len(form.upper)
        self.degree = self.boxed + matrix.width - form.free
        self.objective = np.concatenate([-form.rhs, form.upper])
        self.constant = np.concatenate([np.zeros(self.boxed), form.cost])
        self._weights = np.ones(matrix.width)
        self.solver = analyse(NormalEquations(matrix, self._weights))
        self._newton = orthant.Newton(
            matrix.starts, matrix.rows, matrix.values, self.rows, self.boxed, form.free, self._weights
        )
        self._goal = 0.0
        self._trusted = False

    def slack(self, variables: Floats) -> Floats:
        boxed, w = self.boxed, variables[self.rows :]
        s = self.form.cost - self.form.matrix.transposed_dot(variables[: self.rows])
        if not boxed:
            return s
        s[:boxed] += w
        return np.concatenate([w, s])

    def inner(self, multiplier: Floats, slack: Floats) -> float:
        return float(multiplier @ slack)

    def point(self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool) -> Point | None:
        boxed, degree = self.boxed, self.degree
        if degree and not (slack[:degree].min() > 0 and multiplier[:degree].min() > 0):
            return None
        residual = self.form.matrix.dot(multiplier[boxed:]) - self.form.rhs
        if boxed:
            residual = np.concatenate([residual, self.form.upper - multiplier[:boxed] - multiplier[boxed : 2 * boxed]])
        shift = slack - self.slack(variables)
        return Point(variables, slack, multiplier, feasible, shift, residual, float(multiplier @ slack))

    def centred_start(self) -> Point:
        """Mehrotra's point: the least-norm x and s, each pushed into the orthant and then balanced against the other."""
        form, boxed, degree = self.form, self.boxed, self.degree
        matrix = form.matrix
        self._weights[:] = 1
        self.solver.factor()
        x = matrix.transposed_dot(self.solver.solve(form.rhs, math.inf))
        y = self.solver.solve(matrix.dot(form.cost), math.inf)
        s = form.cost - matrix.transposed_dot(y)
        s[:boxed] /= 2
        multiplier, slack = np.concatenate([form.upper - x[:boxed], x]), np.concatenate([-s[:boxed], s])
        slack[degree:] = 0
        if degree:
            xs, ss = multiplier[:degree], slack[:degree]
            xs += max(-1.5 * xs.min(), 0) + E("X0", 1e-2)
            ss += max(-1.5 * ss.min(), 0) + E("S0", 1e-2)
            product = xs @ ss
            xs, ss = xs + 0.5 * product / ss.sum(), ss + 0.5 * product / xs.sum()
            multiplier[:degree], slack[:degree] = xs, ss
        point = self.point(np.concatenate([y, slack[:boxed]]), slack, multiplier, False)
        if point is None:
            raise FloatingPointError("the starting point overflowed")
        return point

    def unshifted(self, point: Point) -> Point | None:
        if self.form.free:
            return None
        slack = point.slack - point.shift
        if not (slack > _KEPT_SHARE * point.slack + _ROUNDING).all():
            return None
        return self.point(point.variables, slack, point.multiplier, True)

    def descent(self, point: Point) -> Direction:
        self._newton.linearise(point.multiplier, point.slack)
        mu = point.complementarity / max(self.degree, 1)
        if self.form.free:
            x = point.multiplier[self.degree :]
            self._weights[self.degree - self.boxed :] = 1 / np.maximum(mu / (FR + np.abs(x)) ** 2, FMIN)
        self.solver.factor()
        residual = point.residual[: self.rows]
        self._goal = max(_RESIDUAL_SHARE * largest(residual), RF, min(E("GM",1e-9), E("GMU", 1e-3) * mu))
        dy = self.solver.solve(self._newton.reduce_descent(point.residual, point.shift), math.inf)
        direction = self._direction(self._newton.expand(dy, point.residual, point.shift))
        refined = self._refined(direction, residual)
        self._trusted = refined is direction
        return refined

    def deflection(self, point: Point, target: Floats) -> Direction:
        dy = self.solver.solve(self._newton.reduce_deflection(target), math.inf)
        direction = self._direction(self._newton.expand(dy))
        return direction if self._trusted else self._refined(direction, 0.0)

    def _direction(self, joined: Floats) -> Direction:
        return Direction(joined, len(self.objective), len(self.constant))

    def _refined(self, direction: Direction, residual: Floats | float) -> Direction:
        """Mend A·Δx = −residual. Adding to Δx, rather than recomputing it from a better Δy, keeps its small entries."""
        error = -residual - self.form.matrix.dot(direction.multiplier[self.boxed :])
        if largest(error) <= self._goal:
            return direction
        self._newton.reduce_nothing()
        return direction.plus(1, self._direction(self._newton.expand(self.solver.solve(error, self._goal))))

    def corrector_target(self, descent: Direction, mu: float) -> Floats:
        return mu - descent.multiplier * descent.slack

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        return Steps(
            orthant.longest_step(point.slack, direction.slack, self.degree)[0],
            orthant.longest_step(point.multiplier, direction.multiplier, self.degree)[0],
        )
