"""Mehrotra's starting point, made indifferent to far bounds and to penalties."""

import numpy as np

from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.lp.standard_form import StandardForm

#: The least-squares problems need few digits, and x and s are at least this.
_GOAL, _MARGIN = 1e-6, 0.1
#: A distance to a bound counts as no more than this many times the largest starting x.
_FAR = 100
#: A cost counts as no more than this many times a typical one.
_DEAR = 1e3
#: The least weight of a dear column in the least-squares problems.
_LEAST_WEIGHT = 1e-8


def centred_pair(
    form: StandardForm, system: NormalEquations, solver: LinearSolver
) -> tuple[Floats, Floats, Floats, Floats]:
    """x, y, the slack and the multiplier: the least-norm x and s, pushed into the orthant and balanced.

    A far bound or a penalty would swamp the means that do the balancing, and start the run so far out that it finds an
    optimum there, with no digits left. So it counts for less, and its partner is smaller by as much.
    """
    matrix, boxed, signed = form.matrix, len(form.upper), len(form.lower)
    discounts = np.ones(matrix.width)
    discounts[:signed] = 1 / np.maximum(form.cost[:signed] / _DEAR, 1)
    system.weights[:], system.diagonal[:] = np.maximum(discounts**2, _LEAST_WEIGHT), 0
    solver.factor()
    x = system.weights * matrix.transposed_dot(solver.solve(form.rhs, _GOAL)[: matrix.height])
    y = solver.solve(matrix.dot(system.weights * discounts * form.cost), _GOAL)[: matrix.height]
    s = form.cost - matrix.transposed_dot(y)
    s[:boxed] /= 2
    s[signed:] = 0
    multiplier = np.concatenate([form.upper - x[:boxed], x[:signed] - form.lower, x[signed:]])
    slack = np.concatenate([-s[:boxed], s])
    if signed:
        push = _balance(
            multiplier[: boxed + signed], slack[: boxed + signed], discounts, boxed, _FAR * (1 + largest(x))
        )
        distances = multiplier[boxed : boxed + signed]
        far = (2 * distances > -form.lower) & (form.lower < 0) & (discounts[:signed] == 1)
        x[:signed] = np.where(far, x[:signed] + push, distances + form.lower)
    return x, y, slack, multiplier


def _balance(multiplier: Floats, slack: Floats, discounts: Floats, boxed: int, far: float) -> float:
    """Push both into the orthant, then each further by the mean of itself weighted by the other.

    Returns how far the multiplier was pushed.
    """
    dear = np.flatnonzero(discounts < 1)
    slack[dear[dear < boxed]] = 0
    slack[boxed + dear] *= discounts[dear]
    counted = np.minimum(multiplier, far)
    slack *= far / np.maximum(multiplier, far)
    push = max(-1.5 * float(multiplier.min()), 0) + _MARGIN
    counted += push
    slack += max(-1.5 * slack.min(), 0) + _MARGIN
    product = float(counted @ slack)
    further = 0.5 * product / float(slack.sum())
    slack += 0.5 * product / counted.sum()
    multiplier += push + further
    slack *= (counted + further) / multiplier
    multiplier[boxed + dear] *= discounts[dear]
    slack[boxed + dear] /= discounts[dear]
    return push + further
