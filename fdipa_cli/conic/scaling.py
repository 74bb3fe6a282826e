"""Row and column factors for a problem with P or cones. The columns of a cone must share one factor."""

import numpy as np

from fdipa_cli.conic import scans
from fdipa_cli.conic.recognise import ROUNDING
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.csc import components
from fdipa_cli.lp.scaling import automatic_factors
from fdipa_cli.model import LinearProgram
from fdipa_cli.model.conic import ConeList
from fdipa_cli.scaling import power_of_two, scale_factors
from fdipa_cli.settings import Scaling
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.measures import typical


def factors_of(matrix: SparseMatrix, diagonal: Floats, cones: ConeList, scaling: Scaling) -> tuple[Floats, Floats]:
    """An LP's factors, with their geometric mean in each cone. `auto` adds a pass of Ruiz's, which sees P too."""
    automatic = scaling == Scaling.AUTO
    rows, columns = automatic_factors(matrix) if automatic else scale_factors(matrix, scaling)
    if cones:
        scans.level_cones(matrix, cones, columns)
    if automatic:
        curvature = diagonal * columns * columns
        scans.ruiz_pass(matrix, cones, rows, columns, curvature / typical(curvature))
    return power_of_two(rows), power_of_two(columns)


def with_differences_magnified(model: LinearProgram, diagonal: Floats, row_factors: Floats) -> Floats:
    """The row factors, with each second or higher difference multiplied by the number of those that it is linked to.

    Such inequalities keep a fitted curve convex or smooth. Along m of them the slacks are far smaller than x, and the
    duals, which sum the misfits twice, far larger. A start where both have size 1 takes many short steps to get there.
    """
    if (differences := scans.higher_differences(model, diagonal, ROUNDING)) is None:
        return row_factors
    matrix, (height, width) = model.matrix, model.shape
    entries = differences[matrix.rows]
    chains = components(matrix.rows[entries], matrix.columns()[entries] + height, height + width)[:height]
    return power_of_two(row_factors * np.bincount(chains)[chains])
