"""How far a solution is from optimal."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Errors:
    """Objectives in the user's sense, and relative errors."""

    objective: float
    dual_objective: float
    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        """Infinite if any error is not a number."""
        errors = self.primal, self.dual, self.gap
        return math.inf if math.isnan(sum(errors)) else max(errors)
