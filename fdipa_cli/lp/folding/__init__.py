"""The stages that fold a symmetric LP (Grohe, Kersting, Mladenov and Selman 2014).

A partition of the rows and columns is equitable if the members of a class have the same cost and bounds, and the same
entries in every other class. Averaging over classes then keeps a point feasible and keeps its objective, so one column
and one row can stand for each class. On the way back, a class's columns get the same value, and its rows share their
dual evenly. This takes qap15 from 6,330 × 22,275 to 2,121 × 5,970; benchmarks/folding.py measures cost and gain.

The classes are checked with no tolerance, so rows that differ only by rounding, sign or scale do not fold. The thesis's
methods do not fold.
"""

import logging

from fdipa_cli.lp import presolve
from fdipa_cli.lp.folding import sweeps
from fdipa_cli.method.stage import Chain, Change
from fdipa_cli.model import LinearProgram
from fdipa_cli.settings import Settings

log = logging.getLogger("fdipa_cli")

#: The greatest fraction of the rows and columns that a fold may leave. The lower it is, the sooner the search gives up.
#: Before presolve, most lines that are alike are ones that presolve would remove anyway.
_LEFT_BEFORE, _LEFT_AFTER = 0.5, 0.9


def before_presolve(model: LinearProgram, settings: Settings) -> Change[LinearProgram] | None:
    """Takes strong symmetry, which presolve would break by choosing among equals."""
    return _fold(model, settings, _LEFT_BEFORE)


def after_presolve(model: LinearProgram, settings: Settings) -> Change[LinearProgram] | None:
    """Takes what is left or was uncovered. A fold shortens rows and columns, so presolve has another turn."""
    folded = _fold(model, settings, _LEFT_AFTER)
    return folded and Chain(model, (lambda *_: folded, presolve.apply), settings)


def _fold(model: LinearProgram, settings: Settings, fraction: float) -> Change[LinearProgram] | None:
    if not (settings.presolve and settings.centered and model.matrix.nonzeros):
        return None
    most = int(fraction * sum(model.shape))
    if (colours := sweeps.colour(model, most)) is None:
        return None
    from fdipa_cli.lp.folding.folded import fold

    if folded := fold(model, colours, most):
        log.info("folding: %d rows and %d columns are left of %d and %d", *folded.model.shape, *model.shape)
    return folded
