"""Iterative refinement: solves the KKT system as it stands, with the regularised factor as the preconditioner."""

import math
from collections.abc import Callable
from typing import TypeAlias

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import add_multiple, largest

#: Refinement ends when this many steps in a row have each left more than this fraction of the error.
_PATIENCE, _STAGNANT = 2, 0.9

#: A solution, the system's matrix times it, and the worst error that it leaves, where 1 meets the goals.
Attempt: TypeAlias = tuple[Floats, Floats, float]


def refined(
    first: Attempt, precondition: Callable[[Floats], Attempt], side: Floats, strictness: Floats, most_steps: int
) -> Attempt:
    """Each correction is one solve; they are combined to leave the least error in units of `strictness` (GCR).

    Adding to Δx, rather than recomputing it from a better Δy, keeps its small entries.
    """
    best = step, image, worst = first
    if not 1 < worst < math.inf:
        return best
    error, earlier, idle = (side - image) * strictness, list[tuple[Floats, Floats, float]](), 0
    while len(earlier) < most_steps and best[2] > 1 and idle < _PATIENCE:
        correction, effect, _ = precondition(error / strictness)
        effect *= strictness
        for other, other_effect, square in earlier:
            overlap = -float(effect @ other_effect) / square
            correction, effect = add_multiple(correction, overlap, other), add_multiple(effect, overlap, other_effect)
        if not 0 < (square := float(effect @ effect)) < math.inf:
            break
        length, before = float(error @ effect) / square, float(error @ error)
        step, error = add_multiple(step, length, correction), add_multiple(error, -length, effect)
        earlier.append((correction, effect, square))
        idle = idle + 1 if float(error @ error) > _STAGNANT**2 * before else 0
        if (worst := largest(error)) < best[2]:
            best = step, side - error / strictness, worst
    return best
