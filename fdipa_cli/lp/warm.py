"""A first iterate on the central path, near a given x and y. method/start.py has the rule for its μ."""

import numpy as np

from fdipa_cli.cones.centring import centred, centred_entries
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import dot
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.method.problem import Point
from fdipa_cli.method.start import matching_mu

#: Stands for μ = 0, at which the pair is complementary and all that the start lacks shows in its residuals.
_NO_MU = 1e-30


def warm_point(problem: DualProblem, x: Floats, y: Floats) -> Point | None:
    """None if a cold start promises to do as well."""
    form, gradient = problem.form, problem.form.cost.copy()
    boxed, signed, linear = len(form.upper), len(form.lower), form.linear
    x = x.copy()
    x[:signed] = np.maximum(x[:signed], form.lower)
    x[:boxed] = np.minimum(x[:boxed], form.upper)
    if form.quadratic:
        gradient[: form.quadratic.width] += form.quadratic.dot(x[: form.quadratic.width])
    reduced = gradient - form.matrix.transposed_dot(y)
    if not np.isfinite(dot(reduced, x)):
        return None
    distances = np.concatenate([form.upper - x[:boxed], x[:signed] - form.lower])
    prices, own = np.concatenate([-reduced[:boxed], reduced[:signed]]), slice(boxed + linear, None)

    def placed(mu: float) -> tuple[Floats, Floats, Floats]:
        """The slack, the multiplier, and x, which keeps its digits where it stays."""
        multiplier, slack = np.concatenate([distances, x[signed:]]), np.zeros(boxed + len(x))
        multiplier[: len(prices)], slack[: len(prices)] = centred_entries(distances, prices, mu)
        if form.cones:
            multiplier[own], slack[own] = centred(form.cones, x[linear:], reduced[linear:], mu)
        values = multiplier[boxed:].copy()
        values[:signed] = np.where(values[:signed] == distances[boxed:], x[:signed], values[:signed] + form.lower)
        return slack, multiplier, values

    slack, multiplier, values = placed(_NO_MU)
    residual = np.concatenate([form.matrix.dot(values) - form.rhs, distances[:boxed] - multiplier[:boxed]])
    shift, variables = reduced - slack[boxed:], np.concatenate([y, slack[:boxed]])
    shift[:boxed] += slack[:boxed]
    worth = dot(np.abs(shift), np.abs(values)) + dot(np.abs(residual), np.abs(variables)) + abs(dot(slack, multiplier))
    sizes = _size(x), max(_size(reduced), _size(gradient))
    if (mu := matching_mu(residual, shift, worth / max(problem.degree, 1), *sizes)) is None:
        return None
    slack, multiplier, values = placed(mu)
    return problem.warm_start(np.concatenate([y, slack[:boxed]]), slack, multiplier, values)


def _size(values: Floats) -> float:
    """The mean size. The data have typical nonzeros near 1, so a vector counts as having at least one such entry."""
    return max(float(np.abs(values).sum()), 1.0) / max(len(values), 1)
