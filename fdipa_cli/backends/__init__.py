"""Back ends for the linear systems with Q, and the choice between them."""

import logging

import numpy as np

from fdipa_cli.backends.cholesky import DenseCholesky, SparseCholesky
from fdipa_cli.backends.ic import IncompleteCholesky
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.machine import memory_limit
from fdipa_cli.backends.plan import Plan, improve, make_plan
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, System
from fdipa_cli.settings import Backend, Settings

log = logging.getLogger("fdipa_cli")

#: On a network, the incomplete factor's CG costs about this many BLAS flops per iteration and entry of Q.
_IC_FLOPS_PER_ENTRY = 5e4
#: A matrix is a network's if this share of its columns have at most two entries. Q is then nearly a graph Laplacian, on
#: which an incomplete factor stays good to the last iteration; elsewhere it ends up nearly complete.
_NETWORK_SHARE = 0.95
#: A complete factor may take this share of the memory, and below this many bytes surely fits.
_MEMORY_SHARE, _SURELY_FITS = 0.7, 1e8


def analyse(system: System, settings: Settings, threads: int) -> LinearSolver:
    """The back end that the settings ask for, ready to factor."""
    if settings.backend == Backend.AMG:
        from fdipa_cli.backends.amg import Multigrid

        return Multigrid(system, settings)
    if settings.backend == Backend.IC:
        return IncompleteCholesky(system, settings)
    if isinstance(system, DenseSystem):
        return DenseCholesky(system, threads)
    automatic, plan = settings.backend == Backend.AUTO, make_plan(system)
    if automatic and _iterating_is_cheaper(system, plan):
        log.info(
            "auto: ic, since Q is a network's and its complete factor would take %.2g flops", plan.elimination.flops
        )
        return IncompleteCholesky(system, settings, plan)
    improved = improve(plan, system.size)
    size = 8 * improved.elimination.nonzeros
    if automatic and size > _SURELY_FITS and size > _MEMORY_SHARE * memory_limit():
        log.info("auto: ic, since the complete factor would take %.1f GB", size / 1e9)
        return IncompleteCholesky(system, settings, plan)
    if automatic:
        log.info("auto: cholesky, since the complete factor fits and iterating is unlikely to be quicker")
    return SparseCholesky(system, improved, threads)


def _iterating_is_cheaper(system: System, plan: Plan) -> bool:
    graph = plan.elimination.graph
    if not isinstance(system, NormalEquations) or plan.elimination.flops <= _IC_FLOPS_PER_ENTRY * len(graph.neighbours):
        return False
    return bool(np.mean(system.matrix.counts() <= 2) >= _NETWORK_SHARE) if len(graph.neighbours) else False
