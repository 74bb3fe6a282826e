"""From a plan to a sparse system in elimination order, with a factor laid out for it."""

import numpy as np

from fdipa_cli.backends.arrangement import arrange
from fdipa_cli.backends.assembly import Assembly
from fdipa_cli.backends.plan import Plan
from fdipa_cli.backends.supernodal import Supernodal
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels.arrays import Floats

#: The products of the assembly, and those of small updates, are listed up to a number that stays in the cache, and
#: this many more for each column of the factor.
_MOST_LISTED, _LISTED_PER_COLUMN = 250_000, 16


def pivot_signs(system: NormalEquations | SparseSystem, plan: Plan) -> Floats:
    """In the original order: the rows, then the kept-out columns."""
    signs = np.empty(len(plan.elimination.order))
    signs[: system.size - plan.border], signs[system.size - plan.border :] = 1, -1
    if isinstance(system, NormalEquations) and len(system.subtracted):
        nodes = np.cumsum(plan.kept_out) + system.size - 1
        signs[nodes[system.subtracted[plan.kept_out[system.subtracted]]]] = 1
    return signs


def laid_out(factor: Supernodal, system: NormalEquations | SparseSystem, plan: Plan, threads: int = 1) -> Supernodal:
    """The new factor, made ready for this system."""
    elimination, signs = plan.elimination, pivot_signs(system, plan)
    arrangement = arrange(elimination, signs)
    assembly = Assembly(system.as_normal_equations(), plan.kept_out, arrangement.order, signs)
    factor.lay_out(assembly, elimination.graph, arrangement, threads, _MOST_LISTED + _LISTED_PER_COLUMN * len(signs))
    return factor
