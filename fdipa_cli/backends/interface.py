"""What every back end provides, and the conjugate gradient method that they share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np

from fdipa_cli.backends.systems import ProductSystem, System
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.settings import Backend

#: Enough to keep a row whose columns are all kept out from having no pivot at all.
LEAST_FLOOR = 1e-13


class LinearSolver(ABC):
    """Solves with Q. Constructing one analyses the structure, once; `factor` follows every change of the values."""

    name: ClassVar[Backend]
    #: Whether it works in twice the precision.
    extended: ClassVar[bool] = False
    #: How many further solves may be spent on correcting one.
    most_refinements: ClassVar[int] = 12
    #: In an LP's Q, no column weighs more than a centred one that is this many times its own size from its bound.
    furthest: ClassVar[float] = 1000

    def __init__(self, system: System | ProductSystem) -> None:
        self.system = system
        #: CG steps so far. A direct solve counts as one.
        self.steps = 0
        #: Columns A₂ of the normal equations that are not summed into Q. Right sides and solutions are then those of
        #: [Q₁ A₂; A₂' −D₂⁻¹], so that z = D₂·A₂'y is solved for: computing it from y would magnify y's rounding errors.
        self.kept_out: Ints = np.zeros(0, np.int32)
        #: About how many solves take as long as one factorisation; 0 if a solve is the dear part.
        self.solves_per_factor = 1.0
        #: About what one iteration's linear algebra takes, in BLAS flops; 0 if that is not known.
        self.iteration_flops = 0.0
        #: For an LP, the reciprocal of the error that each row's and then each column's equation may have, once known.
        self.strictness: Floats | None = None
        #: The fraction of the kept-out columns' weight that a row's pivot gets, and what the last factor added in all.
        self.floor_fraction = LEAST_FLOOR
        self.floor: Floats | None = None

    @abstractmethod
    def factor(self) -> None:
        """Build the preconditioner M from the system's current values."""

    @abstractmethod
    def precondition(self, residual: Floats) -> Floats:
        """M⁻¹·residual."""

    @abstractmethod
    def solve(self, rhs: Floats, goal: float) -> Floats:
        """Q⁻¹·rhs. A back end that iterates may stop once no entry of the residual exceeds `goal`."""

    def successor(self, missed: bool) -> "LinearSolver | None":
        """The back end that takes over, and repeats the last solve, if this one gives up. That may have `missed`."""
        return None

    def in_extended_precision(self, missed_by: float) -> "LinearSolver | None":
        """A slower back end for the same system that loses fewer digits, if one is worth it after such a miss."""
        return None

    def multiply(self, solution: Floats) -> Floats:
        """Q·y."""
        return self.system.multiply(solution)

    def conjugate_gradients(self, rhs: Floats, goal: float, limit: int, ratio: float = 0.0) -> tuple[Floats, bool]:
        """Algorithm 4.1 from x₀ = 0. Returns its best solution, and whether it met `goal` or ‖r̂‖ ≤ `ratio`·‖r̂₀‖.

        With M = L·L' and r̂ = L⁻¹r, (r̂, r̂) is r'M⁻¹r and L⁻ᵀr̂ is M⁻¹r. Written so, the split method also takes a
        preconditioner whose L is not at hand, such as a multigrid cycle.
        """
        direction, size = self.precondition(rhs), self.system.size
        solution, residual = np.zeros(len(direction)), rhs[:size]
        best, least = direction, math.inf
        if len(rhs) > size:
            # M is exact in the rows of the kept-out columns, so a first step leaves a residual in Q's rows only.
            self.steps, limit = self.steps + 1, limit - 1
            solution, residual = direction, residual - self.multiply(direction)
            direction, least = self.precondition(residual), largest(residual)
        energy = first_energy = float(residual @ direction[:size])
        for step in range(1, limit + 1):
            image = self.multiply(direction)
            curvature = float(direction[:size] @ image)
            if not (0 < curvature < math.inf and energy > 0):
                break
            self.steps += 1
            solution = solution + energy / curvature * direction
            residual = residual - energy / curvature * image
            if (left := largest(residual)) < least:
                best, least = solution, left
            if left <= goal or step == limit:
                break
            preconditioned = self.precondition(residual)
            energy, previous = float(residual @ preconditioned[:size]), energy
            if abs(energy) <= ratio**2 * first_energy:
                return solution, True
            direction = preconditioned + energy / previous * direction
        return best, least <= goal


#: Analyses a system and returns its back end.
Analyse: TypeAlias = Callable[[System], LinearSolver]
