"""The default method: Mehrotra's corrector and Gondzio's centrality corrections as FDIPA's deflection."""

from abc import abstractmethod

from fdipa_cli.method.loop import C, Move, Rules, Search
from fdipa_cli.method.problem import Direction, Point, Steps

_DEFAULT_XI = 0.1
#: A step that rounding or an estimate put outside the cone is shortened by this factor, at most this many times.
_BACKTRACK, _MOST_BACKTRACKS = 0.8, 30
#: Iterations without progress that end a run: once its error is small; before a certificate is sought; and after.
_SMALL_ERROR, _PATIENCE_NEAR, _PATIENCE_WARY, _PATIENCE = 1e-4, 4, 10, 30


class Centered(Rules[C]):
    """Phase 1 is part of the same loop: d_α aims at a shift of 0, so a step t leaves 1 − t of it."""

    #: σμ of the current iteration.
    aim = 0.0

    def __init__(self, problem: C, xi: float | None) -> None:
        super().__init__(problem, xi or _DEFAULT_XI)

    def start(self) -> Point:
        point = self.problem.centred_start()
        return self.problem.unshifted(point) or point

    def deflection(self, point: Point, descent: Direction) -> Direction:
        problem = self.problem
        steps = capped(problem.longest_steps(point, descent))
        left = problem.complementarity_after(point, descent, steps)
        fraction = min(max(left / point.complementarity, 0.0), 1.0) if point.complementarity > 0 else 0.0
        self.aim = self.complementarity_aim(point, fraction, min(steps)) / max(problem.degree, 1)
        return problem.corrector(point, descent, self.aim, self.trust(steps))

    def trust(self, steps: Steps) -> float:
        """The weight of the second-order term, given d_α's steps."""
        return 1.0

    def patience(self, error: float, wary: bool) -> int:
        return _PATIENCE_NEAR if error < _SMALL_ERROR else _PATIENCE_WARY if wary else _PATIENCE

    def largest_rho(self, descent: Direction) -> float:
        return 1.0

    def advance(self, point: Point, search: Search) -> Move | None:
        direction, rho, steps = self.step_lengths(point, search)
        if point.feasible and self.problem.slope(point, direction) > 0:
            steps = Steps(0.0, steps.multiplier)  # Only an inexact solve can point uphill.
        for _ in range(_MOST_BACKTRACKS):
            if moved := self.problem.moved(point, direction, steps):
                return Move(moved if moved.feasible else self.problem.unshifted(moved) or moved, rho, steps)
            steps = Steps(_BACKTRACK * steps.slack, _BACKTRACK * steps.multiplier)
        return None

    @abstractmethod
    def complementarity_aim(self, point: Point, fraction: float, step: float) -> float:
        """σ·⟨X, S⟩, given the fraction of it that d_α would leave and the shorter of d_α's two steps."""

    @abstractmethod
    def step_lengths(self, point: Point, search: Search) -> tuple[Direction, float, Steps]:
        """The final direction, its ρ, and the steps to take along it."""


def capped(steps: Steps) -> Steps:
    return Steps(min(1.0, steps.slack), min(1.0, steps.multiplier))
