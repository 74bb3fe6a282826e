"""The stage that shrinks an LP before it is solved."""

import logging

from fdipa_cli.lp.presolve.reduction import Reduction, presolve
from fdipa_cli.method.stage import NoOptimum
from fdipa_cli.model import LinearProgram
from fdipa_cli.settings import Settings

__all__ = ["Reduction", "apply", "presolve"]

log = logging.getLogger("fdipa_cli")


def apply(model: LinearProgram, settings: Settings) -> Reduction | None:
    if not settings.presolve:
        return None
    reduction = presolve(model)
    if reduction.conflict:
        log.info("presolve: the model has no optimum")
        raise NoOptimum
    log.info("presolve: %d rows and %d columns are left of %d and %d", *reduction.model.shape, *model.shape)
    return reduction
