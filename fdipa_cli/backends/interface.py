"""What every back end provides, and the conjugate gradient method that they share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np

from fdipa_cli.backends.systems import System
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.orthant import largest
from fdipa_cli.settings import Backend


class LinearSolver(ABC):
    """Solves with Q. Constructing one analyses the structure, once; `factor` follows every change of the values."""

    name: ClassVar[Backend]

    def __init__(self, system: System) -> None:
        self.system = system
        #: CG steps so far. A direct solve counts as one.
        self.steps = 0
        #: About how many solves take as long as one factorisation.
        self.solves_per_factor = 1.0

    @abstractmethod
    def factor(self) -> None:
        """Build the preconditioner M from the system's current values."""

    @abstractmethod
    def precondition(self, residual: Floats) -> Floats:
        """M⁻¹·residual."""

    @abstractmethod
    def solve(self, rhs: Floats, goal: float) -> Floats:
        """Q⁻¹·rhs, aiming at a residual with no entry above `goal`. An infinite goal asks for no check."""

    def conjugate_gradients(self, rhs: Floats, goal: float, limit: int, ratio: float = 0.0) -> tuple[Floats, bool]:
        """Algorithm 4.1 from x₀ = 0. Returns the solution and whether it met `goal` or ‖r̂‖ ≤ `ratio`·‖r̂₀‖.

        With M = L·L' and r̂ = L⁻¹r, (r̂, r̂) is r'M⁻¹r and L⁻ᵀr̂ is M⁻¹r. Written so, the split method also takes a
        preconditioner whose L is not at hand, such as a multigrid cycle.
        """
        solution, residual = np.zeros(len(rhs)), rhs
        direction = self.precondition(rhs)
        energy = first_energy = float(rhs @ direction)
        for step in range(1, limit + 1):
            image = self.system.multiply(direction)
            curvature = float(direction @ image)
            if not (0 < curvature < math.inf and energy > 0):
                break
            self.steps += 1
            solution += energy / curvature * direction
            residual = residual - energy / curvature * image
            if largest(residual) <= goal:
                return solution, True
            if step == limit:
                break
            preconditioned = self.precondition(residual)
            energy, previous = float(residual @ preconditioned), energy
            if abs(energy) <= ratio**2 * first_energy:
                return solution, True
            direction = preconditioned + energy / previous * direction
        return solution, largest(residual) <= goal


#: Analyses a system and returns its back end.
Analyse: TypeAlias = Callable[[System], LinearSolver]
