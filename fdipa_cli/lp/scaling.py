"""The `auto` scaling of an LP."""

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.scaling import Pass, apply_passes, equilibration, guarded_geometric
from fdipa_cli.sparse import SparseMatrix

#: The first serves most models. The second is for columns of very different sizes in rows that are right as they are,
#: such as powers of a regressor: scaling those rows first would hand the difference to the right side.
_CANDIDATES = (Pass(guarded_geometric), Pass(equilibration)), (Pass(equilibration, columns_first=True),)
#: The second has to be this many times better.
_GAIN = 1.3


def automatic_factors(matrix: SparseMatrix) -> tuple[Floats, Floats]:
    """Every candidate leaves entries of at most 1. The best has the greatest sum of their roots.

    An entry far below the rest adds nothing to that sum, and so cannot steer the choice.
    """
    best, best_score = (np.ones(matrix.height), np.ones(matrix.width)), 0.0
    for passes in _CANDIDATES:
        factors = apply_passes(matrix, passes)
        score = float(np.sqrt(np.abs(matrix.scaled(*factors).values)).sum())
        if score > _GAIN * best_score:
            best, best_score = factors, score
        if _GAIN * best_score >= matrix.nonzeros:
            break
    return best
