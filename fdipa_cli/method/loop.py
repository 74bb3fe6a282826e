"""The FDIPA iteration, for every cone and every method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from fdipa_cli.backends.threads import review_blas_threads
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.problem import Direction, Point, Problem, Steps


@dataclass(eq=False, slots=True)
class Search:
    """The search direction d = d_α + ρ·d_β."""

    descent: Direction
    deflection: Direction
    rho: float
    direction: Direction
    #: f'd_β; 0 in phase 1, where it does not matter.
    rise: float = 0.0


@dataclass(eq=False, slots=True)
class Move:
    """Where an iteration ended, and how it got there."""

    point: Point
    rho: float
    steps: Steps
    #: What to show the user in place of `point`: the same λ with another multiplier.
    reported: Point | None = None


C = TypeVar("C", bound=Problem, covariant=True)


class Rules(ABC, Generic[C]):
    """The four rules in which the methods differ: the start, d_β, the cap on ρ, and the step."""

    #: Whether the answer has the last iterate's λ, with the multiplier of the one whose error was least.
    ends_on_last = False
    #: A run ends once the check has made it aim below this fraction of the tolerance.
    least_aim = 0.0

    def __init__(self, problem: C, xi: float) -> None:
        self.problem = problem
        self.xi = xi
        #: The error aimed at, and the complementarity at which the gap would meet it. The run keeps both up to date.
        self.tolerance = self.sufficient = 0.0

    @abstractmethod
    def start(self) -> Point:
        """The first iterate."""

    @abstractmethod
    def deflection(self, point: Point, descent: Direction) -> Direction | None:
        """d_β, if there is one."""

    @abstractmethod
    def largest_rho(self, descent: Direction) -> float:
        """ρ where descent does not ask for less."""

    @abstractmethod
    def advance(self, point: Point, search: Search) -> Move | None:
        """The next iterate, or None if there is no step to take."""

    @abstractmethod
    def patience(self, error: float, wary: bool) -> float:
        """How many iterations without progress end a run whose least error is this."""

    def moves(self, start: Point) -> Iterator[Move]:
        """Every iteration from the start."""
        return iterate(self, start)

    def sharpen(self, idle: int, error: float) -> bool:
        """Whether the rules now change something, after this many iterations without progress from this error."""
        return False

    def cg_steps(self) -> int:
        return self.problem.solver.steps

    def deflect(self, point: Point, descent: Direction, deflection: Direction) -> Search:
        """Combine the directions by (3.24), which keeps f'd ≤ ξ·f'd_α from the end of phase 1."""
        rise = self.problem.slope(point, deflection) if point.feasible else 0.0
        rho = self.bounded_rho(point, descent, rise)
        return Search(descent, deflection, rho, descent.plus(rho, deflection), rise)

    def bounded_rho(self, point: Point, descent: Direction, rise: float) -> float:
        rho = self.largest_rho(descent)
        if rise > 0:
            return min(rho, max((self.xi - 1) * self.problem.slope(point, descent) / rise, 0))
        return rho


def iterate(rules: Rules[Problem], point: Point) -> Iterator[Move]:
    """Yield each iteration from `point`, until no step can be taken."""
    problem = rules.problem
    while True:
        review_blas_threads()
        descent = problem.descent(point)
        review_blas_threads()
        deflection = rules.deflection(point, descent)
        search = rules.deflect(point, descent, deflection) if deflection else Search(descent, descent, 0.0, descent)
        move = rules.advance(point, search) if math.isfinite(largest(search.direction.joined)) else None
        if move is None:
            return
        del descent, deflection, search  # For an SDP these are several dense matrices.
        yield move
        point = move.point
