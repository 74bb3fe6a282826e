"""The dual of an LP in standard form, whose slack lies in the non-negative orthant."""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends.interface import Analyse
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.lp import newton
from fdipa_cli.method.cone import Cone, Direction, Point, Steps
from fdipa_cli.sparse import SparseMatrix

#: Phase 1 ends once S(λ) keeps this share of every shifted slack; ending sooner would spoil the centring.
_KEPT_SHARE = 0.1
#: A slack below this could be positive by rounding alone.
_ROUNDING = 1e-12
#: A solve is accurate enough if it leaves this share of the residual that the step removes, or this share of μ within
#: these limits.
_RESIDUAL_SHARE, _MU_SHARE, _TIGHTEST_GOAL, _LOOSEST_GOAL = 0.01, 1e-3, 1e-13, 1e-6
#: No weight exceeds the reciprocal of the damping. In phase 1 it is at least this, since without an interior the two
#: halves of a split variable would grow without bound.
_LEAST_DAMPING = 1e-14
#: A column whose shift is this many times its slack is being held back by the damping, and gets less of it.
_HELD_BACK = 100
#: When refinement misses its goal by this factor, and by more than this share of x, Q is factored again with more.
_MISSED_BY, _NEGLIGIBLE_ERROR, _GREATEST_DAMPING, _MOST_FACTORISATIONS = 30, 1e-12, 1e-6, 4
#: A free variable is weighted as a centred one at this distance, plus its size, from a bound.
_FREE_DISTANCE = 10
#: The start's least-squares problems need few digits, and its x and s are at least this.
_START_GOAL, _START_MARGIN = 1e-6, 1e-2
#: An upper bound this many times the largest starting x is far.
_FAR_BOUND = 100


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
        self._objective_size = largest(self.objective)
        self.constant = np.concatenate([np.zeros(self.boxed), form.cost])
        self.may_have_interior = not form.free
        self._weights = np.ones(matrix.width)
        self.solver = analyse(NormalEquations(matrix, self._weights))
        self._newton = newton.Newton(
            matrix.starts,
            matrix.rows,
            matrix.values,
            self.rows,
            self.boxed,
            form.free,
            self._weights,
            self.solver.kept_out,
        )
        self._goal = self._damping = 0.0
        self._trusted = False

    def slack(self, variables: Floats) -> Floats:
        """S(λ)."""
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

    def pair(self, point: Point) -> tuple[Floats, Floats]:
        return point.multiplier[self.boxed :], point.variables[: self.rows]

    def residual_error(self, residual: Floats) -> float:
        return largest(residual) / (1 + self._objective_size)

    def centred_start(self) -> Point:
        """Mehrotra's point: the least-norm x and s, pushed into the orthant and balanced against each other."""
        form, boxed, degree = self.form, self.boxed, self.degree
        matrix = form.matrix
        self._weights[:] = 1
        self.solver.factor()
        x = matrix.transposed_dot(self.solver.solve(form.rhs, _START_GOAL)[: self.rows])
        y = self.solver.solve(matrix.dot(form.cost), _START_GOAL)[: self.rows]
        s = form.cost - matrix.transposed_dot(y)
        s[:boxed] /= 2
        multiplier, slack = np.concatenate([form.upper - x[:boxed], x]), np.concatenate([-s[:boxed], s])
        slack[degree:] = 0
        if degree:
            _balance(multiplier[:degree], slack[:degree], boxed)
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
        mu = point.complementarity / max(self.degree, 1)
        residual = point.residual[: self.rows]
        self._goal = max(_RESIDUAL_SHARE * largest(residual), _TIGHTEST_GOAL, min(_LOOSEST_GOAL, _MU_SHARE * mu))
        negligible = _NEGLIGIBLE_ERROR * (1 + largest(point.multiplier[self.boxed :]))
        self._damping = max(self._damping / 10, _LEAST_DAMPING)
        for _ in range(_MOST_FACTORISATIONS):
            self._factor(point, mu)
            dy = self.solver.solve(self._newton.reduce_descent(point.residual, point.shift), self._goal)
            direction = self._direction(self._newton.expand(dy, point.residual, point.shift))
            refined, error = self._refined(direction, residual)
            if error <= max(_MISSED_BY * self._goal, negligible) or self._damping >= _GREATEST_DAMPING:
                break
            self._damping = 100 * max(self._damping, 1 / (largest(self._weights) or 1))
        self._trusted = refined is direction and error <= self._goal
        return refined

    def _factor(self, point: Point, mu: float) -> None:
        signed = slice(self.boxed, self.degree)
        if point.feasible:
            damping = np.full(self.degree - self.boxed, self._damping if self._damping > _LEAST_DAMPING else 0.0)
        else:
            damping = self._damping / (1 + np.abs(point.shift[signed]) / (_HELD_BACK * point.slack[signed]))
        self._newton.linearise(point.multiplier, point.slack, damping, point.feasible)
        if self.form.free:
            x = point.multiplier[self.degree :]
            self._weights[self.degree - self.boxed :] = 1 / np.maximum(
                mu / (_FREE_DISTANCE + np.abs(x)) ** 2, self._damping
            )
        self.solver.factor()

    def deflection(self, point: Point, target: Floats) -> Direction:
        dy = self.solver.solve(self._newton.reduce_deflection(target), self._goal)
        direction = self._direction(self._newton.expand(dy))
        return direction if self._trusted else self._refined(direction, 0.0)[0]

    def _direction(self, joined: Floats) -> Direction:
        return Direction(joined, len(self.objective), len(self.constant))

    def _refined(self, direction: Direction, residual: Floats | float) -> tuple[Direction, float]:
        """Mend A·Δx = −residual. Adding to Δx, rather than recomputing it from a better Δy, keeps its small entries."""
        error = -residual - self.form.matrix.dot(direction.multiplier[self.boxed :])
        if (size := largest(error)) <= self._goal:
            return direction, size
        self._newton.reduce_nothing()
        mended = direction.plus(1, self._direction(self._newton.expand(self.solver.refine(error, self._goal))))
        left = largest(residual + self.form.matrix.dot(mended.multiplier[self.boxed :]))
        return (mended, left) if left < size else (direction, size)

    def corrector_target(self, descent: Direction, mu: float) -> Floats:
        return mu - descent.multiplier * descent.slack

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        return Steps(
            newton.longest_step(point.slack, direction.slack, self.degree)[0],
            newton.longest_step(point.multiplier, direction.multiplier, self.degree)[0],
        )


def _balance(multiplier: Floats, slack: Floats, boxed: int) -> None:
    """Push both into the orthant, then each further by the mean of itself weighted by the other.

    A far upper bound would swamp those means, so it stays out and gets the mean product of the rest.
    """
    multiplier += max(-1.5 * multiplier.min(), 0) + _START_MARGIN
    slack += max(-1.5 * slack.min(), 0) + _START_MARGIN
    near = np.ones(len(slack), bool)
    near[:boxed] = multiplier[:boxed] <= _FAR_BOUND * (1 + multiplier[boxed:].max())
    x, s = multiplier[near], slack[near]
    multiplier += 0.5 * (x @ s) / s.sum()
    slack += 0.5 * (x @ s) / x.sum()
    slack[~near] = np.mean(multiplier[near] * slack[near]) / multiplier[~near]
