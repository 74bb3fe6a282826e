"""Residuals and certificates of an LP, on the model as read."""

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.model import LinearProgram
from fdipa_cli.verify.measures import Errors

#: A certificate must be exact for a matrix whose entries differ from the model's by at most this share.
_MATRIX_CHANGE = 1e-8
#: What a certificate leaves unproved may be at most this share of what it proves.
_LEAK = 1e-6
#: What it proves must exceed this share of the terms summed, or rounding in the data could be the cause.
_ROUNDING = 1e-11
#: A multiplier this small, on a bound this many times beyond the solution, counts as a residual and not in the gap,
#: where the bound would magnify mere rounding error.
_NOISE, _FAR = 1e-11, 100
#: At a tolerance of 1e-8, this excuses an error of 1e-14 of the terms summed, but never more than 1e-6 of the data.
_CANCELLATION, _MOST_EXCUSED = 1e-6, 100


class LinearCheck:
    """Rows and columns are treated alike, as the stacked vector (A·x, x) between its bounds."""

    def __init__(self, model: LinearProgram) -> None:
        self.model = model
        self.sense = -1.0 if model.maximize else 1.0
        self.lower = np.concatenate([model.row_lower, model.col_lower])
        self.upper = np.concatenate([model.row_upper, model.col_upper])
        self.has_lower, self.has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        self._finite_lower = np.where(self.has_lower, self.lower, 0.0)
        self._finite_upper = np.where(self.has_upper, self.upper, 0.0)
        self._sizes = model.matrix.with_values(np.abs(model.matrix.values))

    def primal_residual(self, x: Floats) -> float:
        """The worst violation, each against its `_scale`."""
        point, terms = self._stacked(x)
        violation = np.maximum(np.maximum(self.lower - point, point - self.upper), 0)
        return largest(violation / _scale(terms, max(largest(self._finite_lower), largest(self._finite_upper))))

    def errors(self, x: Floats, duals: Floats) -> Errors:
        model = self.model
        weights = self.sense * np.concatenate([duals, model.cost - model.matrix.transposed_dot(duals)])
        terms, leaks = self.support(weights)
        largest_cost = largest(model.cost)
        own_scales = _scale(np.abs(model.cost) + self._sizes.transposed_dot(np.abs(duals)), largest_cost)
        relative = np.abs(weights) / np.concatenate([np.full(len(duals), 1 + largest_cost), own_scales])
        noise = (relative <= _NOISE) & (np.abs(terms) > _FAR * np.abs(weights) * (1 + largest(x)))
        dual = largest(relative[noise | (leaks != 0)])
        terms[noise] = 0
        objective, dual_objective = float(model.cost @ x) + model.offset, self.sense * float(terms.sum()) + model.offset
        gap = abs(objective - dual_objective) / (1 + abs(objective))
        return Errors(objective, dual_objective, self.primal_residual(x), dual, gap)

    def support(self, weights: Floats) -> tuple[Floats, Floats]:
        """The terms of the least weights'v over the bounds, and the weights that press on a missing bound."""
        positive = weights > 0
        terms = weights * np.where(positive, self._finite_lower, self._finite_upper)
        return terms, np.where(np.where(positive, self.has_lower, self.has_upper), 0.0, weights)

    def conflict_weights(self, y: Floats) -> Floats:
        return np.concatenate([y, -self.model.matrix.transposed_dot(y)])

    def conflict_fault(self, y: Floats) -> str | None:
        """Why these row weights do not prove infeasibility, or None if they do."""
        terms, leaks = self.support(self.conflict_weights(y))
        value = float(terms.sum())
        if not value > _ROUNDING * np.abs(terms).sum():
            return f"the weighted rows and bounds do not contradict each other (margin {value:.1e})"
        allowed = _MATRIX_CHANGE * np.concatenate([np.zeros(len(y)), self._sizes.transposed_dot(np.abs(y))])
        if not (np.abs(leaks) <= np.minimum(allowed, _LEAK * value)).all():
            return f"the certificate puts weight {largest(leaks):.1e} on a bound that the model does not have"
        return None

    def ray_fault(self, ray: Floats) -> str | None:
        """Why this is not a direction of endless improvement, or None if it is."""
        gain = -self.sense * float(self.model.cost @ ray)
        if not gain > _ROUNDING * np.abs(self.model.cost * ray).sum():
            return "the ray does not improve the objective"
        change, terms = self._stacked(ray)
        leaks = np.where(np.where(change > 0, self.has_upper, self.has_lower), np.abs(change), 0.0)
        if not (leaks <= np.minimum(_MATRIX_CHANGE * terms, _LEAK * gain)).all():
            return f"the ray runs into a bound, at the rate {largest(leaks):.1e}"
        return None

    def _stacked(self, x: Floats) -> tuple[Floats, Floats]:
        """(A·x, x), and the size of the terms that each entry sums."""
        sizes = np.abs(x)
        return np.concatenate([self.model.matrix.dot(x), x]), np.concatenate([self._sizes.dot(sizes), sizes])


def _scale(terms: Floats, largest_datum: float) -> Floats:
    """1 plus the smaller of a sum's own terms and the model's largest bound or cost, with room for their rounding."""
    return 1 + np.minimum(terms, np.clip(_CANCELLATION * terms, largest_datum, _MOST_EXCUSED * (1 + largest_datum) - 1))


def crossed_bounds(model: LinearProgram) -> tuple[str, ...]:
    """The names of the columns and rows whose lower bound exceeds their upper bound."""
    columns = np.flatnonzero(model.col_lower > model.col_upper).tolist()
    rows = np.flatnonzero(model.row_lower > model.row_upper).tolist()
    return *(model.col_names[j] for j in columns), *(model.row_names[i] for i in rows)
