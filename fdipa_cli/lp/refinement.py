"""Solves an LP's Newton system as it stands, with the back end's regularised factor as the preconditioner."""

import math

from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import add_multiple, largest
from fdipa_cli.lp.newton import Newton

#: Refinement ends when this many steps in a row have each left more than this share of the error.
_PATIENCE, _STAGNANT = 2, 0.9


def solve(
    newton: Newton, solver: LinearSolver, side: Floats, strictness: Floats, goal: float
) -> tuple[Floats, Floats, float]:
    """(Δy, Δx), its image, and the worst error left, where 1 meets the goals. `goal` is for a back end that iterates.

    Each correction is one solve; they are combined to leave the least error in units of `strictness` (the GCR method).
    Adding to Δx, rather than recomputing it from a better Δy, keeps its small entries.
    """

    def precondition(side: Floats) -> tuple[Floats, Floats, float]:
        return newton.recover(solver.solve(newton.reduce(side, solver.kept_out), goal), side, solver.kept_out)

    best = step, image, worst = precondition(side)
    if not 1 < worst < math.inf:
        return best
    error, earlier, idle = (side - image) * strictness, list[tuple[Floats, Floats, float]](), 0
    while len(earlier) < solver.most_refinements and best[2] > 1 and idle < _PATIENCE:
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
