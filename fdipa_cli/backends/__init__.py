"""Back ends for the linear systems with Q, and the choice between them.

The sparse Cholesky factorisation is our own: SciPy has none, and CHOLMOD's supernodal part is GPL and cannot repair a
pivot in place. So are the dense routines on x86-64 (kernels/tiles.h), which need no set-up, and the threads. BLAS's
serve only for a large matrix on over two cores: halving the calls ourselves is quicker, and NumPy's and SciPy's pools
would compete. Sparse factors and an LP's loops give the same bits with any number of threads. BLAS is loaded without
scipy.linalg, whose import takes longer than the rest of a small run.

`cg`, in products.py, is not chosen here: it needs no Q, so sdp/matrix_free.py decides on it before one is formed.

To add a back end:

1. Subclass `LinearSolver`, or `IterativeSolver` to get --cg-tol and --cg-steps. The constructor analyses the structure.
   Write `factor`, `precondition` and `solve`, for the three forms of Q in systems.py. Coupled columns must be
   `kept_out`; coupled.py does that for a back end that needs Q itself. To hand over to another back end during a run,
   return it from `successor`.
2. Add its name to `Backend` in settings.py, with any option of its own in `_APPLIES`, and return it from `analyse`.
   Import a heavy library there, not at the top.
3. Add it to `BACKENDS` in tests/solver/test_backends.py, which runs it on every form of Q and with every method.
"""

import logging
from functools import partial
from importlib.util import find_spec

import numpy as np

from fdipa_cli.backends.cholesky import CrowdedCholesky, DenseCholesky, SparseCholesky
from fdipa_cli.backends.ic import IncompleteCholesky
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.plan import Plan, crowded_columns, improve, is_full, long_columns, make_plan
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, SparseSystem, System
from fdipa_cli.backends.thinned import fits
from fdipa_cli.backends.thinned_cg import ThinnedCG, worth_iterating
from fdipa_cli.errors import InputError
from fdipa_cli.kept import Kept, recalled
from fdipa_cli.settings import Backend, Settings

log = logging.getLogger("fdipa_cli")

#: On a network, the incomplete factor's CG costs about this many BLAS flops per iteration and entry of Q.
_IC_FLOPS_PER_ENTRY = 1.5e5
#: METIS seldom saves more than this factor of AMD's flops, so beyond it it is not asked.
_METIS_GAIN = 5
#: A matrix is a network's if this part of its columns have at most two entries. Q is then nearly a graph Laplacian, on
#: which an incomplete factor stays good to the last iteration; elsewhere it ends up nearly complete.
_NETWORK_FRACTION = 0.95


def analyse(system: System, settings: Settings, threads: int, kept: Kept | None = None) -> LinearSolver:
    """The back end that the settings ask for, ready to factor. It may take over the buffers of the last one `kept`."""
    if settings.backend == Backend.AMG:
        if find_spec("pyamg") is None:
            raise InputError("the amg back end needs PyAMG; install it with: pip install pyamg")
        from fdipa_cli.backends.amg import Multigrid

        return Multigrid(system, settings)
    if settings.backend == Backend.CG:
        raise InputError("backend cg applies to SDPs, and this model is solved as another kind; ic iterates on those")
    if settings.backend == Backend.IC:
        return IncompleteCholesky(system, settings)
    if isinstance(system, DenseSystem):
        return DenseCholesky(system, threads)
    if isinstance(system, NormalEquations) and is_full(system):
        return CrowdedCholesky(system, None, long_columns(system), threads)
    automatic, pattern = settings.backend == Backend.AUTO, system.pattern if kept else ()
    plan = recalled(kept, "plan", pattern, partial(make_plan, system))
    if (
        automatic
        and settings.centered
        and isinstance(system, NormalEquations)
        and system.plain
        and worth_iterating(system.matrix, plan)
        and not _iterating_is_cheaper(system, plan, 1)
    ):
        log.info("auto: thinned CG, since the complete factor would take %.2g flops", plan.elimination.flops)
        return ThinnedCG(system, plan, threads, lambda improved: _planned(system, improved, settings, threads))
    if not (automatic and _iterating_is_cheaper(system, plan, _METIS_GAIN)):
        plan = recalled(kept, "ordering", pattern, partial(improve, plan))
    solver = _planned(system, plan, settings, threads, kept)
    by_gradients = _IC_FLOPS_PER_ENTRY * len(plan.elimination.graph.neighbours)
    solver.iteration_flops = by_gradients if solver.name == Backend.IC else plan.cost
    return solver


def _planned(
    system: NormalEquations | SparseSystem, plan: Plan, settings: Settings, threads: int, kept: Kept | None = None
) -> LinearSolver:
    automatic = settings.backend == Backend.AUTO
    if automatic and (reason := _reason_to_iterate(system, plan)):
        log.info("auto: ic, since %s", reason)
        return IncompleteCholesky(system, settings, plan)
    if automatic:
        log.info("auto: cholesky, since the complete factor fits and iterating is unlikely to be quicker")
    if isinstance(system, NormalEquations) and (crowded := crowded_columns(system, plan)) is not None:
        return CrowdedCholesky(system, plan, crowded, threads)
    if not kept:
        return SparseCholesky(system, plan, threads)
    # The assembly lists the products of the matrix's values.
    sources = *system.pattern, threads, system.fixed_values if isinstance(system, NormalEquations) else None
    return kept.piece("factor", sources, partial(SparseCholesky, system, plan, threads)).for_system(system)


def _reason_to_iterate(system: System, plan: Plan) -> str | None:
    if _iterating_is_cheaper(system, plan, 1):
        return f"Q is a network's and its complete factor would take {plan.elimination.flops:.2g} flops"
    if not (plan.border or fits(plan)):
        return f"the complete factor would take {8 * plan.elimination.nonzeros / 1e9:.1f} GB"
    return None


def _iterating_is_cheaper(system: System, plan: Plan, margin: float) -> bool:
    entries = len(plan.elimination.graph.neighbours)
    if not (
        isinstance(system, NormalEquations) and plan.elimination.flops > margin * _IC_FLOPS_PER_ENTRY * entries > 0
    ):
        return False
    return system.plain and bool(np.mean(system.matrix.counts() <= 2) >= _NETWORK_FRACTION)
