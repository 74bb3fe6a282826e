"""The choice of a route for a model with semidefinite matrices."""

from functools import partial

import numpy as np

from fdipa_cli.cover import Cover
from fdipa_cli.method.stage import Chain
from fdipa_cli.model import ConeProgram, Model, SemidefiniteProgram
from fdipa_cli.model.conic import SEMIDEFINITE
from fdipa_cli.routes import dual, untied
from fdipa_cli.routes.arrows import Parts
from fdipa_cli.routes.blocks import AsBlocks, bounds_as_rows
from fdipa_cli.routes.cones import AsCones
from fdipa_cli.routes.hermitian import distinct_rows
from fdipa_cli.sdp import memory
from fdipa_cli.sdp.presolve.decomposition import cover_of
from fdipa_cli.sdp.presolve.other_form import FEW_VARIABLES
from fdipa_cli.settings import Backend, Settings


def of_cones(model: ConeProgram, settings: Settings) -> Chain[Model] | None:
    """The thesis's methods take a cone program only as an SDP."""
    if not settings.centered:
        return Chain(model, [bounds_as_rows, AsBlocks], settings)
    if (model.col_lower > model.col_upper).any():
        return None
    if model._is_sdp() and not _mostly_linear(model):
        return Chain(model, [bounds_as_rows, dual.apply, AsBlocks], settings)
    chain = Chain[Model](model, [untied.apply], settings)
    return chain if chain.changes else None


def _mostly_linear(model: ConeProgram) -> bool:
    """Whether an LP lies beside the matrices that is large, and not much smaller than they are. The engine suits that.

    Its rows are those with several columns that are in no matrix. A row with one, as in |Xᵢⱼ| ≤ tᵢⱼ, is the matrix's.
    """
    matrix, in_matrices = model.matrix, model.cones.row_kinds() == SEMIDEFINITE
    outside = np.bincount(matrix.columns(), in_matrices[matrix.rows], matrix.width) == 0
    rows = np.count_nonzero(np.bincount(matrix.rows, outside[matrix.columns()]) > 1)
    return bool(2 * rows > max(int(in_matrices.sum()), FEW_VARIABLES))


def of_blocks(model: SemidefiniteProgram, settings: Settings) -> tuple[Chain[Model], Cover] | None:
    memory.require_lines(model)
    parts = Parts(model)
    orders, variables = parts.orders.astype(np.float64), len(model.cost)
    matrices = orders[(orders > 1) & ~parts.arrows]
    # Every block of order 2 is an arrow, and nothing is gained by calling it one.
    by_arrows = orders[parts.arrows & (orders > 2)].sum() > matrices @ (matrices + 1) / 2
    by_arrows &= settings.backend != Backend.CG
    # A Hermitian matrix has a quarter as many distinct entries as its real form has places.
    if not (by_arrows or (variables >= FEW_VARIABLES and 0 < matrices @ matrices / 4 < 2 * variables)):
        return None
    cover = cover_of(model, settings)
    memory.require_blocks(cover.orders)
    chain = Chain[Model](model, [partial(AsCones, parts, cover)], settings)
    if by_arrows:
        return chain, cover
    cones = chain.model
    assert isinstance(cones, ConeProgram)
    hermitian = not parts.arrows.any() and distinct_rows(cones).width < cones.shape[0]
    if not (hermitian and chain.extend([dual.apply], settings)):
        return None
    chain.extend([AsBlocks], settings)
    return chain, cover
