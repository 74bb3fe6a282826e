"""What the method needs from a problem.

Every problem is: minimise f'λ over λ with the slack S(λ) = C + 𝒜λ in a cone. Its multiplier X lies in the same cone,
and at an optimum 𝒜'X = f and ⟨X, S⟩ = 0. All of these are flat arrays whose layout only the cone knows.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import add_multiple, dot, largest


@dataclass(eq=False, slots=True)
class Point:
    """An iterate, which nothing alters. `slack` and `multiplier` are inside the cone."""

    variables: Floats
    slack: Floats
    multiplier: Floats
    #: Whether S(λ) itself is inside the cone, so that phase 1 is over.
    feasible: bool
    #: slack − S(λ): the z·r of phase 1, and rounding error after it.
    shift: Floats
    #: f − 𝒜'X.
    residual: Floats
    #: ⟨X, S⟩.
    complementarity: float


class Direction:
    """Changes of the variables, the slack and the multiplier, as views of one array."""

    __slots__ = ("_slacks", "_variables", "joined")

    def __init__(self, joined: Floats, variables: int, slacks: int) -> None:
        self.joined, self._variables, self._slacks = joined, variables, slacks

    @property
    def variables(self) -> Floats:
        return self.joined[: self._variables]

    @property
    def slack(self) -> Floats:
        return self.joined[self._variables : self._variables + self._slacks]

    @property
    def multiplier(self) -> Floats:
        return self.joined[self._variables + self._slacks :]

    def plus(self, factor: float, other: "Direction") -> "Direction":
        return Direction(add_multiple(self.joined, factor, other.joined), self._variables, self._slacks)


class Steps(NamedTuple):
    """Step lengths along a direction."""

    slack: float
    multiplier: float


class Problem(ABC):
    """A problem over one kind of cone."""

    #: Whether this is the dual of the model, so that the multiplier is the model's x.
    on_dual: ClassVar[bool] = False
    #: f.
    objective: Floats
    #: C, laid out as a slack.
    constant: Floats
    #: The n of μ = ⟨X, S⟩/n.
    degree: int
    #: False if the problem's very form rules out a slack inside the cone.
    may_have_interior = True

    @property
    @abstractmethod
    def solver(self) -> LinearSolver:
        """The back end that is in use."""

    @cached_property
    def constant_size(self) -> float:
        return largest(self.constant)

    @abstractmethod
    def inner(self, multiplier: Floats, slack: Floats) -> float:
        """⟨X, S⟩."""

    @abstractmethod
    def point(self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool) -> Point | None:
        """The iterate with these parts, or None if the slack or the multiplier is not inside the cone."""

    def moved(self, point: Point, direction: Direction, steps: Steps) -> Point | None:
        """The iterate after these steps, or None if they leave the cone."""
        return self.point(
            add_multiple(point.variables, steps.slack, direction.variables),
            add_multiple(point.slack, steps.slack, direction.slack),
            add_multiple(point.multiplier, steps.multiplier, direction.multiplier),
            point.feasible,
        )

    def complementarity_after(self, point: Point, direction: Direction, steps: Steps) -> float:
        slack = add_multiple(point.slack, steps.slack, direction.slack)
        return self.inner(point.multiplier, slack) + steps.multiplier * self.inner(direction.multiplier, slack)

    def value(self, point: Point) -> float:
        return dot(self.objective, point.variables)

    def slope(self, point: Point, direction: Direction) -> float:
        """The objective's derivative along the direction."""
        return dot(self.objective, direction.variables)

    def other_value(self, point: Point) -> float:
        """The multiplier's objective, −⟨X, C⟩."""
        return -self.inner(point.multiplier, self.constant)

    def pair(self, point: Point) -> tuple[Floats, Floats]:
        """The point as the x and the dual of the problem's form."""
        return point.variables, point.multiplier

    @abstractmethod
    def errors(self, point: Point) -> tuple[float, float]:
        """The relative sizes of the shift and of the residual."""

    @abstractmethod
    def centred_start(self) -> Point:
        """A well-centred slack and multiplier, which need satisfy no equation."""

    @abstractmethod
    def unshifted(self, point: Point) -> Point | None:
        """The point with S(λ) as its slack, if that is safely inside the cone."""

    @abstractmethod
    def descent(self, point: Point) -> Direction:
        """Factor Q at the point and solve for d_α, the predictor: the Newton step to the optimality conditions."""

    @abstractmethod
    def deflection(self, point: Point, target: Floats) -> Direction:
        """Solve X·ΔS + ΔX·S = target, 𝒜'ΔX = 0 and ΔS = 𝒜Δλ with the same factor. The target is laid out as X."""

    @abstractmethod
    def corrector(self, point: Point, descent: Direction, mu: float, weight: float) -> Direction:
        """Mehrotra's corrector: the deflection for the target μ·e − weight·ΔX_α·ΔS_α."""

    @abstractmethod
    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        """The steps to the boundary. One that is well above 1 may be given as any such value."""
