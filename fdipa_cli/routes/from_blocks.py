"""The choice of a route for an SDP."""

from functools import partial

import numpy as np

from fdipa_cli.cover import Cover
from fdipa_cli.method.stage import Chain
from fdipa_cli.model import ConeProgram, Model, SemidefiniteProgram
from fdipa_cli.routes import dual
from fdipa_cli.routes.arrows import Parts
from fdipa_cli.routes.blocks import AsBlocks
from fdipa_cli.routes.cones import AsCones
from fdipa_cli.routes.hermitian import distinct_rows
from fdipa_cli.sdp import memory
from fdipa_cli.sdp.presolve.decomposition import cover_of
from fdipa_cli.sdp.presolve.other_form import FEW_VARIABLES
from fdipa_cli.settings import Backend, Settings


def choose(model: SemidefiniteProgram, settings: Settings) -> tuple[Chain[Model], Cover] | None:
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
