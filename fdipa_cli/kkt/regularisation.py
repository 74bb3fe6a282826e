"""Sets the factor's two regularisations, each against the rounding error that it prevents.

A column with the pivot θ is summed into its rows with the weight 1/θ, and leaves errors of ε/θ there, where ε is the
precision. Raising θ to ρ leaves instead an error of ρ·Δx in the column's own equation. A free column has no θ, so ρ
alone decides whether its rows keep any digits. Likewise an equality that is eliminated before its columns has no pivot
but a floor δ, and leaves errors of ε/δ in those columns and of δ·Δy in itself.

In each pair the product of the errors is fixed, and refinement takes fewest steps when they miss their goals alike. No
fixed ρ and δ do that, since the goals and the steps differ by many orders between models, and between iterations.
"""

import math
from typing import TypeAlias

from fdipa_cli.backends.interface import LEAST_FLOOR

#: Each changes by at most this factor after one solve.
_MOST_CHANGE = 1e3
#: The limit of δ, as a fraction of the row's entries in the columns that are kept out of Q.
_GREATEST_FLOOR = 1e-5
#: Errors below this fraction of their goals need no balancing.
_SMALL = 0.1
#: The worst errors of an unrefined solve in the rows or in the columns, where 1 meets the goals: that which the
#: regularisation causes, and that from rounding.
Errors: TypeAlias = tuple[float, float]


class Regularisation:
    def __init__(self) -> None:
        #: The ρ of a column whose x is small, which falls with the square of 1 + |x|; and δ.
        self.columns, self.rows = 0.0, LEAST_FLOOR
        self._least = self._greatest = 0.0

    def follow(self, mu: float, furthest: float) -> None:
        """Go on to a point with this μ. ρ lies between the θ of centred columns at 1 and at `furthest` from a bound.

        It follows the second down until a solve has raised it.
        """
        raised = self.columns if self.columns > self._least else 0.0
        self._least, self._greatest = mu / furthest**2, mu
        self.columns = min(max(raised, self._least), mu)

    def balance(self, rows: Errors, columns: Errors) -> bool:
        """Returns whether either changed by much."""
        (row_bias, row_rounding), (column_bias, column_rounding) = rows, columns
        rho, delta = self.columns, self.rows
        self.columns = min(max(rho * _change(row_rounding, column_bias), self._least), self._greatest)
        self.rows = min(max(delta * _change(column_rounding, row_bias), LEAST_FLOOR), _GREATEST_FLOOR)
        return not (rho / 3 <= self.columns <= 3 * rho and delta / 3 <= self.rows <= 3 * delta)


def _change(prevented: float, caused: float) -> float:
    if not _SMALL < prevented + caused < math.inf:
        return 1.0
    return min(max(math.sqrt(prevented / caused), 1 / _MOST_CHANGE), _MOST_CHANGE) if caused else _MOST_CHANGE
