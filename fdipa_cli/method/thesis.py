"""The thesis's Algorithm 3.1 and FDIPA-SDP-NS-L, and their variant without the deflection."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.loop import C, Move, Rules, Search, iterate
from fdipa_cli.method.problem import Direction, Point, Steps
from fdipa_cli.settings import Floor, Method, Settings

#: The ε of the stopping rule in section 4.2.3.
_EPSILON = 1e-8
#: An auxiliary problem that ends with z above minus this found no interior, only rounding error.
_ROUNDING = 1e-11
#: The thesis names no starting multiplier. With `floor gap`, any from 0.1 to 10,000 solves the same problems.
_START = 1.0
#: These methods can crawl for hundreds of iterations and still arrive; after this many, a certificate is sought once.
_PATIENCE = 400


@dataclass(frozen=True)
class Parameters:
    """The values of section 4.3.1. The thesis gives none for Armijo's η and ν."""

    xi: float = 0.7
    phi: float = 1.0
    mu: float = 1e-3
    gamma: float = 0.9995
    x_max: float = 1e15
    eta: float = 0.1
    nu: float = 0.7
    floor: Floor | str = Floor.THESIS

    @classmethod
    def of(cls, settings: Settings) -> "Parameters":
        given = {spec.name: getattr(settings, spec.name) for spec in fields(cls)}
        parameters = cls(**{name: value for name, value in given.items() if value is not None})
        return replace(parameters, phi=0.0) if settings.method == Method.AFFINE else parameters


class Thesis(Rules[C]):
    """With φ = 0 there is no deflection: that is the `affine` method."""

    #: With `floor gap`, no product of multiplier and slack falls below this fraction of |f'd_α|/n.
    gap_fraction: float
    # Its f is the lowest, while errors mostly measure the multiplier, which these methods only estimate.
    ends_on_last = True

    def __init__(self, problem: C, parameters: Parameters, auxiliary: bool = False) -> None:
        super().__init__(problem, parameters.xi)
        self.parameters, self._auxiliary = parameters, auxiliary
        self._phase1: Thesis[C] | None = None
        #: |f'd_α| of the last iteration.
        self._promise = math.inf

    def start(self) -> Point:
        """λ = 0, shifted by z into the cone if need be."""
        variables = self.completed(np.zeros(len(self.problem.objective)))
        return self.point_at(variables, 0.0) or self._shifted(variables, 1 + self.shortfall(variables))

    def point_at(self, variables: Floats, z: float) -> Point | None:
        if z == 0 and not self.problem.may_have_interior:
            return None
        return self.problem.point(variables, self.shifted_slack(variables, z), self.identity(_START), z == 0)

    def _shifted(self, variables: Floats, z: float) -> Point:
        """z is raised as far as rounding in the slack demands."""
        while z < math.inf:
            if point := self.point_at(variables, z):
                return point
            z *= 2
        raise FloatingPointError("the slack overflowed")

    def moves(self, start: Point) -> Iterator[Move]:
        point = start
        if not start.feasible and self.problem.may_have_interior:
            for move in self._auxiliary_moves(start):
                point = move.point
                yield move
        if point.feasible:
            yield from self._until_stop(point)

    def _auxiliary_moves(self, start: Point) -> Iterator[Move]:
        """Minimise z with S(λ) + z·e in the cone, (4.5) or (5.65), until z < 0. Moves are in this cone's terms."""
        problem = self.auxiliary_cone()
        self._phase1 = rules = type(self)(problem, self.parameters, auxiliary=True)
        variables = np.zeros(len(problem.objective))
        variables[-1] = 1 + self.shortfall(start.variables)
        first = rules.point_at(variables, 0.0)
        for move in rules._until_stop(first) if first else ():
            variables, z = self.completed(move.point.variables[:-1]), float(move.point.variables[-1])
            if z < -_ROUNDING and (point := self.point_at(variables, 0.0)):
                yield Move(point, move.rho, move.steps)
                return
            yield Move(self._shifted(variables, max(z, _ROUNDING)), move.rho, move.steps)

    def _until_stop(self, point: Point) -> Iterator[Move]:
        """The stopping rule: f has stopped falling and d_α is 0, as measured by the fall f'd_α that it promises."""
        value = float(self.problem.objective @ point.variables)
        for move in iterate(self, point):
            yield move
            previous, value = value, float(self.problem.objective @ move.point.variables)
            if max(abs(previous - value), self._promise) <= _EPSILON * (1 + abs(previous)):
                return

    def cg_steps(self) -> int:
        return super().cg_steps() + (self._phase1.cg_steps() if self._phase1 else 0)

    def patience(self, error: float, wary: bool) -> float:
        return _PATIENCE if wary else math.inf

    def deflection(self, point: Point, descent: Direction) -> Direction | None:
        return self.problem.deflection(point, point.multiplier.copy()) if self.parameters.phi else None

    def largest_rho(self, descent: Direction) -> float:
        return self.parameters.phi * float(descent.variables @ descent.variables)

    def advance(self, point: Point, search: Search) -> Move | None:
        problem, descent, direction = self.problem, search.descent, search.direction
        full = 1.0
        if self._auxiliary and point.variables[-1] + direction.variables[-1] < -1:
            full = float(
                (-1 - point.variables[-1]) / direction.variables[-1]
            )  # Below z = −1, λ only gets further away.
        step = self.step_length(point, direction, full)
        if not step > 0 or problem.objective @ direction.variables >= 0:
            return None
        self._promise = abs(float(problem.objective @ descent.variables))
        variables, slack = point.variables + step * direction.variables, point.slack + step * direction.slack
        estimate = point.multiplier + descent.multiplier
        least = self.parameters.mu * float(descent.variables @ descent.variables)

        def bounded(values: Floats, slacks: Floats) -> Floats:
            """(3.28)."""
            floor = (
                self.gap_fraction * self._promise / (problem.degree * slacks)
                if self.parameters.floor == Floor.GAP
                else least
            )
            return np.minimum(np.maximum(values, floor), self.parameters.x_max)

        moved = problem.point(variables, slack, self.commuting(slack, estimate, bounded), True)
        return Move(moved, search.rho, Steps(step, 1.0), self.reported(moved, estimate)) if moved else None

    def reported(self, point: Point, estimate: Floats) -> Point | None:
        """The point with a multiplier that suits the user better than the next iteration's, if there is one."""
        return None

    @abstractmethod
    def step_length(self, point: Point, direction: Direction, full: float) -> float:
        """At most `full`, which is 1 except at the end of phase 1; 0 if there is no step to take."""

    @abstractmethod
    def identity(self, weight: float) -> Floats:
        """weight·e, laid out as a multiplier."""

    @abstractmethod
    def shifted_slack(self, variables: Floats, z: float) -> Floats:
        """S(λ) + z·e."""

    @abstractmethod
    def shortfall(self, variables: Floats) -> float:
        """A z ≥ 0 with S(λ) + z·e in the closed cone."""

    @abstractmethod
    def auxiliary_cone(self) -> C:
        """The problem: minimise z with S(λ) + z·e in the cone. z is its last variable."""

    def completed(self, variables: Floats) -> Floats:
        """λ, from the other variables of the auxiliary problem."""
        return variables

    @abstractmethod
    def commuting(self, slack: Floats, estimate: Floats, bounded: Callable[[Floats, Floats], Floats]) -> Floats:
        """A multiplier with the slack's eigenvectors.

        Its eigenvalues are `bounded` of the estimate's diagonal in that basis and of the slack's eigenvalues.
        """
