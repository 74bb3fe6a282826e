"""The default method: Mehrotra's corrector and Gondzio's centrality corrections as FDIPA's deflection."""

import math
import os
from abc import abstractmethod

from fdipa_cli.cones.interface import Cone, Direction, Point, Steps
from fdipa_cli.kernels import orthant
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.orthant import add_multiple
from fdipa_cli.method.loop import Move, Rules, Search

E = lambda k, d: float(os.environ.get(k, d))
DEFAULT_XI = E("XI", 0.1)
#: A step that rounding or an estimate put outside the cone is shortened by this factor, at most this many times.
_BACKTRACK, _MOST_BACKTRACKS = 0.8, 30


class Centered(Rules):
    """Phase 1 is part of the same loop: d_α aims at a shift of 0, so a step t leaves 1 − t of it."""

    #: σμ of the current iteration.
    aim = 0.0

    def start(self) -> Point:
        point = self.cone.centred_start()
        return self.cone.unshifted(point) or point

    def target(self, point: Point, descent: Direction) -> Floats:
        cone = self.cone
        step, multiplier_step = (min(1.0, longest) for longest in cone.longest_steps(point, descent))
        left = self.complementarity_after(point, descent, Steps(step, multiplier_step))
        ratio = min(max(left / point.complementarity, 0.0), 1.0) if cone.degree else 0.0
        self.aim = ratio ** self.exponent(min(step, multiplier_step)) * point.complementarity / max(cone.degree, 1)
        return cone.corrector_target(descent, self.aim)

    def complementarity_after(self, point: Point, direction: Direction, steps: Steps) -> float:
        slack = add_multiple(point.slack, steps.slack, direction.slack)
        inner = self.cone.inner
        return inner(point.multiplier, slack) + steps.multiplier * inner(direction.multiplier, slack)

    def patience(self, error: float, wary: bool) -> int:
        return int(E("PAT", 4)) if error < 1e-4 else 10 if wary else 30

    def largest_rho(self, descent: Direction) -> float:
        return 1.0

    def advance(self, point: Point, search: Search) -> Move | None:
        search, steps = self.step_lengths(point, search)
        direction = search.direction
        for _ in range(_MOST_BACKTRACKS):
            moved = self.cone.point(
                add_multiple(point.variables, steps.slack, direction.variables),
                add_multiple(point.slack, steps.slack, direction.slack),
                add_multiple(point.multiplier, steps.multiplier, direction.multiplier),
                point.feasible,
            )
            if moved:
                return Move(moved if moved.feasible else self.cone.unshifted(moved) or moved, search.rho, steps)
            steps = Steps(_BACKTRACK * steps.slack, _BACKTRACK * steps.multiplier)
        return None

    @abstractmethod
    def exponent(self, step: float) -> float:
        """σ is the share of μ that d_α would leave, to this power. `step` is the shorter of its two steps."""

    @abstractmethod
    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        """The final direction and the steps to take along it."""


GF, BMIN, BMAX, ASP, GAIN, NC, FMAX, SIG = E("GF", 0.05), E("BMIN", 0.1), E("BMAX", 10), E("ASP", 0.3), E("GAIN", 0.01), E("NC", 2), E("FMAX", 1e-6), E("SIG", 3)


class CenteredLinear(Centered):
    def __init__(self, cone: Cone, xi: float) -> None:
        super().__init__(cone, xi)
        self.corrections = int(NC) + min(int(math.log2(1 + cone.solver.solves_per_factor / 4)), 4)

    def exponent(self, step: float) -> float:
        return SIG

    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        cone = self.cone
        longest = cone.longest_steps(point, search.direction)
        for _ in range(self.corrections):
            step, multiplier_step = min(1.0, longest.slack), min(1.0, longest.multiplier)
            if min(step, multiplier_step) > E("ENOUGH", 0.9) or search.rho < 1e-3:
                break
            direction = search.direction
            target = orthant.centring_target(
                *(point.multiplier, direction.multiplier, min(1.0, multiplier_step + ASP)),
                *(point.slack, direction.slack, min(1.0, step + ASP)),
                BMIN * self.aim,
                BMAX * self.aim,
            )
            trial = self.deflect(point, search.descent, search.deflection.plus(1 / search.rho, cone.deflection(point, target)))
            reach = cone.longest_steps(point, trial.direction)
            gain = min(1.0, reach.slack) + min(1.0, reach.multiplier) - step - multiplier_step
            if gain > 0:
                search, longest = trial, reach
            if gain < GAIN:
                break
        return search, self._short_of_boundary(point, search.direction)

    def _short_of_boundary(self, point: Point, direction: Direction) -> Steps:
        """Mehrotra's rule: stop where the blocking product is a small share of the mean after the longest steps."""
        degree = self.cone.degree
        pairs = (point.slack, direction.slack), (point.multiplier, direction.multiplier)
        blocks = [orthant.longest_step(value, change, degree) for value, change in pairs]
        full = Steps(*(min(1.0, longest) for longest, _ in blocks))
        wanted = GF * self.complementarity_after(point, direction, full) / max(degree, 1)
        steps = []
        for side, (longest, index) in enumerate(blocks):
            fraction = 1 - FMAX
            if index >= 0:
                (value, _), (partner, partner_change) = pairs[side], pairs[1 - side]
                product = value[index] * (partner[index] + full[1 - side] * partner_change[index])
                fraction = min(max(1 - wanted / product if product > 0 else 0, E("FLO", 0.9)), fraction)
            steps.append(min(1.0, float(fraction * longest)))
        return Steps(*steps)


class CenteredSemidefinite(Centered):
    def exponent(self, step: float) -> float:
        return max(E("EMIN", 1.0), 3 * step**2)

    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        longest = self.cone.longest_steps(point, search.direction)
        fraction = E("F0", 0.9) + E("F1", 0.09) * min(1.0, *longest)
        return search, Steps(*(min(1.0, fraction * step) for step in longest))
