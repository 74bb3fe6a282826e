"""The dual of an LP in standard form, whose slack lies in the non-negative orthant."""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends.interface import Analyse
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.backends.threads import mustered
from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import add_multiple, dot, largest
from fdipa_cli.lp import newton, refinement
from fdipa_cli.lp.standard_form import StandardForm
from fdipa_cli.lp.start import centred_pair
from fdipa_cli.lp.steps import Position
from fdipa_cli.method.cone import Cone, Direction, Point, Steps

#: Phase 1 ends once S(λ) keeps this share of every shifted slack, and exceeds this many times its rounding error.
_KEPT_SHARE, _CLEAR = 0.1, 100
#: The residual and the shift fall at most this many times faster than μ. Where one side has no interior, the other's
#: iterates grow by as much, and would otherwise grow until they have no digits left.
_GREATEST_LEAD = 1e4
#: A start with less residual or shift than this counts as having this much.
_LEAST_EXCESS = 1e-3
#: A solve may leave this share of what the step removes, or this share of μ up to a limit, or what that lead allows.
_GOAL_SHARE, _MU_SHARE, _LOOSEST_GOAL = 0.01, 1e-3, 1e-9
#: Stands for μ where there are no bounds at all.
_NO_MU = 1e-8
#: If one solve for d_α leaves this share of its goal, those for d_β are not checked.
_TRUSTED_ERROR = 0.3
#: A solve that misses its goal by this factor has run out of digits.
_MISSED_BY = 10


@dataclass(eq=False, slots=True)
class LinearPoint(Point):
    #: x itself. The multiplier has its distance from the bound, which loses x's digits if that is far.
    x: Floats
    #: The rounding error of each row's and each column's equation.
    noise: Floats
    #: The most that the residual and the shift exceed theirs by.
    excess: tuple[float, float]
    position: Position


class Orthant(Cone):
    """Minimise −rhs'y + upper'w − lower's with w > 0 and s = cost − A'y + w > 0, where w is on the boxed columns only.

    The variables are (y, w), the slack is (w, s), and the multiplier is (upper − x, x − lower). A free column's s must
    be 0: it is stored as 0, what it lacks counts as shift, and so phase 1 never ends.
    """

    kind = "lp"

    def __init__(self, form: StandardForm, analyse: Analyse, threads: int = 1) -> None:
        self.form, self.analyse, self._threads = form, analyse, min(threads, 2)
        matrix = form.matrix
        self.rows, self.boxed = matrix.height, len(form.upper)
        self.degree = self.boxed + len(form.lower)
        self.objective = np.concatenate([-form.rhs, form.upper])
        self._objective_size = largest(form.rhs) or largest(form.upper)
        self.constant = np.concatenate([np.zeros(self.boxed), form.cost])
        self.may_have_interior = not form.free
        self._loose = bool(form.lower.any())
        self._system = system = NormalEquations(matrix, np.ones(matrix.width), np.zeros(matrix.height))
        self.solver = analyse(system)
        self._newton = newton.Newton(
            matrix, form.rhs, form.cost, form.lower, form.upper, system.weights, system.diagonal
        )
        #: The residual and the shift that may be left for each unit of μ.
        self._paces: tuple[float, ...] = ()
        #: The shares of the residual and the shift that the next deflection puts back.
        self._put_back = 0.0, 0.0
        self._goal, self._strictness, self._trusted = 0.0, np.zeros(0), False
        #: The most that a deflection from the last point missed its goal by.
        self._deflection_error = 0.0

    def slack(self, variables: Floats) -> Floats:
        """S(λ)."""
        boxed, w = self.boxed, variables[self.rows :]
        s = self.form.cost - self.form.matrix.transposed_dot(variables[: self.rows])
        s[:boxed] += w
        return np.concatenate([w, s])

    def inner(self, multiplier: Floats, slack: Floats) -> float:
        return float(multiplier @ slack)

    def point(
        self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool, x: Floats | None = None
    ) -> Point | None:
        """x is needed only if a lower bound is not 0."""
        x = multiplier[self.boxed :] if x is None else x
        if (measured := self._newton.measure(x, variables, slack, multiplier)) is None:
            return None
        residual, shift, noise, excess = measured
        if self.solver.extended:
            self._measure_precisely(x, variables[: self.rows], slack, residual, shift)
        products, position = dot(multiplier, slack), Position(slack, multiplier, len(variables), self.degree)
        return LinearPoint(
            variables, slack, multiplier, feasible, shift, residual, products, x, noise, excess, position
        )

    def _measure_precisely(self, x: Floats, y: Floats, slack: Floats, residual: Floats, shift: Floats) -> None:
        """Overwrite the residual and the shift with sums in twice the precision."""
        form, boxed, matrix = self.form, self.boxed, self.form.matrix
        high, low, _ = accurate.multiply(matrix.starts, matrix.rows, matrix.values, x, self.rows)
        residual[: self.rows] = high - form.rhs + low
        reduced, _ = accurate.subtract_transposed(form.cost, matrix.starts, matrix.rows, matrix.values, y)
        shift[boxed:] = slack[boxed:] - reduced
        shift[boxed : 2 * boxed] -= slack[:boxed]

    def moved(self, point: Point, direction: Direction, steps: Steps) -> Point | None:
        if not self._loose:
            return super().moved(point, direction, steps)
        assert isinstance(point, LinearPoint)
        multiplier = add_multiple(point.multiplier, steps.multiplier, direction.multiplier)
        return self.point(
            add_multiple(point.variables, steps.slack, direction.variables),
            add_multiple(point.slack, steps.slack, direction.slack),
            multiplier,
            point.feasible,
            self._newton.follow(point.x, steps.multiplier, direction.multiplier, multiplier),
        )

    def value(self, variables: Floats, slack: Floats) -> float:
        value = dot(self.objective, variables)
        return value - dot(self.form.lower, slack[self.boxed : self.degree]) if self._loose else value

    def other_value(self, point: Point) -> float:
        assert isinstance(point, LinearPoint)
        return -dot(self.form.cost, point.x)

    def pair(self, point: Point) -> tuple[Floats, Floats]:
        assert isinstance(point, LinearPoint)
        return point.x, point.variables[: self.rows]

    def errors(self, point: Point) -> tuple[float, float]:
        assert isinstance(point, LinearPoint)
        return point.excess[1] / (1 + self.constant_size), point.excess[0] / (1 + self._objective_size)

    def centred_start(self) -> Point:
        x, y, slack, multiplier = centred_pair(self.form, self._system, self.solver)
        if self._handed_over(False):
            return self.centred_start()
        point = self.point(np.concatenate([y, slack[: self.boxed]]), slack, multiplier, False, x)
        if point is None:
            raise FloatingPointError("the starting point overflowed")
        return point

    def unshifted(self, point: Point) -> Point | None:
        assert isinstance(point, LinearPoint)
        if not (self.may_have_interior and self._newton.clears(point, _KEPT_SHARE, _CLEAR)):
            return None
        return self.point(point.variables, point.slack - point.shift, point.multiplier, True, point.x)

    def descent(self, point: Point) -> Direction:
        assert isinstance(point, LinearPoint)
        mu = point.complementarity / self.degree if self.degree else _NO_MU
        self._paces = self._paces or tuple(
            max(excess, _LEAST_EXCESS) / (_GREATEST_LEAD * mu) for excess in point.excess
        )
        (residual, shift), loosest = point.excess, min(_MU_SHARE * mu, _LOOSEST_GOAL)
        mean = point.complementarity / max(self.degree, 1)
        self._goal = max(_GOAL_SHARE * residual, loosest, self._paces[0] * mean)
        column_goal = max(_GOAL_SHARE * shift, loosest, self._paces[1] * mean)
        self._put_back, target = (0.0, 0.0), point.position.descent_target()
        self._newton.threads = mustered(self._threads) if self._newton.split else 1
        if self._deflection_error > _MISSED_BY:
            self.solver = self.solver.in_extended_precision(self._deflection_error) or self.solver
        self._deflection_error = 0.0
        while True:
            stability = 0.0 if self.solver.extended else mu / self.solver.furthest**2
            self._strictness = self._newton.linearise(
                point, self._goal, 0.0 if point.feasible else column_goal, stability
            )
            self.solver.strictness = self._strictness
            self.solver.factor()
            steps = self.solver.steps
            joined, error = self._solve(target, 1.0, 1.0)
            if error <= _MISSED_BY or not (precise := self.solver.in_extended_precision(error)):
                break
            self.solver = precise
        self._trusted = error <= _TRUSTED_ERROR and self.solver.steps == steps + 1
        if error > 1:
            self._strictness /= 2 * error  # The deflections would fare no better.
        return Direction(joined, len(self.objective), len(self.constant))

    def deflection(self, point: Point, target: Floats) -> Direction:
        return Direction(self.deflected(target), len(self.objective), len(self.constant))

    def deflected(self, target: Floats) -> Floats:
        """The same as one array, from the point of the last `descent`."""
        (residual, shift), self._put_back = self._put_back, (0.0, 0.0)
        if self._trusted:
            joined = self._newton.unchecked(target, -residual, -shift, self.solver, self._goal)
            if not self._handed_over(False):
                return joined
            self.solver.factor()
        joined, error = self._solve(target, -residual, -shift)
        self._deflection_error = max(self._deflection_error, error)
        return joined

    def _solve(self, target: Floats, of_residual: float, of_shift: float) -> tuple[Floats, float]:
        side = self._newton.right_side(target, of_residual, of_shift)
        step, image, error = refinement.solve(self._newton, self.solver, side, self._strictness, self._goal)
        if self._handed_over(not error <= _MISSED_BY):
            self.solver.factor()
            return self._solve(target, of_residual, of_shift)
        return self._newton.expand(step, image, target, of_residual, of_shift), error

    def _handed_over(self, missed: bool) -> bool:
        successor = self.solver.successor(missed)
        self.solver = successor or self.solver
        return successor is not None

    def corrector_target(self, point: Point, descent: Direction, mu: float, weight: float) -> Floats:
        assert isinstance(point, LinearPoint)
        (residual, shift), allowed = point.excess, (self._paces[0] * mu, self._paces[1] * mu)
        self._put_back = (
            allowed[0] / residual if allowed[0] < residual else 0.0,
            allowed[1] / shift if allowed[1] < shift and not point.feasible else 0.0,
        )
        return point.position.corrector_target(descent.joined, mu, weight)

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        assert isinstance(point, LinearPoint)
        return Steps(*point.position.longest(direction.joined))

    def complementarity_after(self, point: Point, direction: Direction, steps: Steps) -> float:
        assert isinstance(point, LinearPoint)
        return point.position.complementarity(direction.joined, *steps)
