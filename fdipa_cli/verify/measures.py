"""How far a solution is from optimal, and the sizes that its errors are measured against.

A size comes from the numbers of one row, column or line, so that a large number elsewhere excuses nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import sizes_of

EPSILON = float(np.finfo(np.float64).eps)
#: The fraction of a sum's terms that is put down to rounding, in the values and in the solves that gave them.
ROUNDING = 2e-15
#: The fraction of an entry that is in doubt once a cone's inequality has been evaluated.
CONE_DOUBT = 4 * EPSILON
#: However large its terms, a sum may miss by no more than this many tolerances, plus rounding.
MOST_TOLERANCES = 100
#: Turns a tolerance of 1e-8 into `ROUNDING`.
CANCELLATION = ROUNDING / 1e-8
#: The fraction of a sum's own size that a chain of substitutions can leave in it.
SUBSTITUTIONS = 1e-11
#: A line without entries has no unit. It may miss by the residue that folding a model's constants leaves.
UNIT_OF_NOTHING = 1e-8
#: However small an objective is, the gap is at most this many tolerances of it, plus one of a typical term.
_OBJECTIVE_TOLERANCES = 5
#: What the residuals could be worth is an upper estimate, of which this fraction counts in the gap.
WORTH_FRACTION = 0.1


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


def typical(values: Floats) -> float:
    """The median size of the values that are neither 0 nor infinite; 1 if there are none."""
    sizes = sizes_of(values)
    if not len(sizes):
        return 1.0
    sizes.partition(len(sizes) // 2)
    return float(sizes[len(sizes) // 2])


def line_units(largest_entries: Floats, typical_value: float) -> Floats:
    """What stands for the 1 in "1 + terms": less than 1 for a line that is written in small units."""
    terms = np.where(largest_entries > 0, largest_entries, UNIT_OF_NOTHING) * min(typical_value, 1)
    return np.minimum(MOST_TOLERANCES * terms, 1)


def own_size(terms: Floats, units: Floats) -> Floats:
    """What a sum's error is divided by, given the total size of its terms."""
    size: Floats = np.minimum(units + terms, MOST_TOLERANCES) + CANCELLATION * terms
    return size


def negligible(terms: Floats, units: Floats) -> Floats:
    """The error that rounding can leave in a sum after a chain of substitutions."""
    size: Floats = SUBSTITUTIONS * np.minimum(units + terms, MOST_TOLERANCES) + ROUNDING * terms
    return size


def gap_size(objective_size: float, typical_term: float, aim: bool) -> float:
    """What the gap is divided by: 1 + the objective's size, unless the 1 would swamp it. A solver aims a bit lower."""
    return min(1 + objective_size, typical_term + (1 if aim else _OBJECTIVE_TOLERANCES) * objective_size)
