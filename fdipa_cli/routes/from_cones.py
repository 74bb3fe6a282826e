"""The choice of a route for a cone program with semidefinite cones."""

import numpy as np

from fdipa_cli.method.stage import Chain
from fdipa_cli.model import ConeProgram, Model
from fdipa_cli.model.conic import SEMIDEFINITE
from fdipa_cli.routes import dual, untied
from fdipa_cli.routes.blocks import AsBlocks, bounds_as_rows
from fdipa_cli.settings import Settings


def choose(model: ConeProgram, settings: Settings) -> Chain[Model] | None:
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
    from fdipa_cli.sdp.presolve.other_form import FEW_VARIABLES

    matrix, in_matrices = model.matrix, model.cones.row_kinds() == SEMIDEFINITE
    outside = np.bincount(matrix.columns(), in_matrices[matrix.rows], matrix.width) == 0
    rows = np.count_nonzero(np.bincount(matrix.rows, outside[matrix.columns()]) > 1)
    return bool(2 * rows > max(int(in_matrices.sum()), FEW_VARIABLES))
