"""A first iterate near a given x and Y. method/start.py has the rule for its μ.

The slack has to keep the pattern of the data, so each block is only shifted, by μ over the size of its Y. Y then grows
by μ·S⁻¹, but by no more than √μ.
"""

import math

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import stacks
from fdipa_cli.kernels.vectors import dot
from fdipa_cli.method.problem import Point
from fdipa_cli.method.start import matching_mu
from fdipa_cli.sdp.problem import Semidefinite

#: A block outside the cone is shifted by this many times what it lacks.
_AMPLE = 1.5


def warm_point(problem: Semidefinite, x: Floats, dual: Floats) -> Point | None:
    """None if a cold start promises to do as well."""
    form, degree = problem.form, problem.degree
    orders, slack, tail = form.orders[: form.cones], form.slack(x), slice(form.offsets[form.cones], None)
    if not math.isfinite(worth := abs(dot(slack, dual))):
        return None
    terms = form.values * dual[form.places()] * np.where(form.rows == form.columns, 1, 2)
    residual = form.cost - np.bincount(form.variables + 1, terms, len(x) + 1)[1:]
    worth += dot(np.abs(residual), np.abs(x)) + dot(np.abs(slack[tail]), np.abs(dual[tail]))
    spectra = [(places, np.linalg.eigh(slack[places]), np.linalg.eigh(dual[places])) for places in stacks(orders)]
    traces = np.zeros(2)
    for _, (s, _), (y, _) in spectra:
        own = np.abs(y).sum(axis=1), np.abs(s).sum(axis=1)
        worth += float(np.maximum(-s[:, 0], 0) @ own[0] + np.maximum(-y[:, 0], 0) @ own[1])
        traces += own[0].sum(), own[1].sum()
    y_size, s_size = (np.maximum(traces, 1) / degree).tolist()
    if (mu := matching_mu(residual, slack[tail], worth / degree, y_size, s_size)) is None:
        return None

    multiplier, shifts, ratio = dual.copy(), np.zeros(form.cones), y_size / s_size
    for places, (s, s_vectors), (y, y_vectors) in spectra:
        kept = np.maximum(y, 0)
        shift = _AMPLE * np.maximum(-s[:, 0], 0) + mu / np.maximum(kept.mean(axis=1), math.sqrt(mu * ratio))
        added = mu / np.maximum(s + shift[:, None], math.sqrt(mu / ratio))
        blocks = y_vectors * kept[:, None, :] @ y_vectors.mT + s_vectors * added[:, None, :] @ s_vectors.mT
        multiplier[places], shifts[orders == places.shape[1]] = (blocks + blocks.mT) / 2, shift
    return problem.warm_start(x, np.repeat(shifts, orders), multiplier)
