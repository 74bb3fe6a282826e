"""The `auto` scaling of an LP."""

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.csc import column_balancing, row_balancing, sum_of_roots
from fdipa_cli.scaling import EQUILIBRATE
from fdipa_cli.sparse import SparseMatrix

#: An entry below this fraction of its line's largest steers the geometric pass no more than one of this fraction.
_LEAST_FRACTION = 1e-4
#: Scaling the columns first has to be this many times better.
_GAIN = 1.3


def automatic_factors(matrix: SparseMatrix) -> tuple[Floats, Floats]:
    """A geometric pass and then equilibration, rows first; or equilibration alone, columns first.

    The first serves most models. The second is for columns of very different sizes in rows that are right as they are,
    such as powers of a regressor: scaling those rows first would hand the difference to the right side.

    Both leave entries of at most 1, and the better has the greater sum of their roots. An entry far below the rest adds
    nothing to that sum, and so cannot steer the choice.
    """
    columns = column_balancing(matrix, row_balancing(matrix, None, _LEAST_FRACTION), _LEAST_FRACTION)
    rows = row_balancing(matrix, columns, EQUILIBRATE)
    usual = rows, column_balancing(matrix, rows, EQUILIBRATE)
    to_beat = _GAIN * sum_of_roots(matrix, *usual)
    if to_beat >= matrix.nonzeros:
        return usual
    columns = column_balancing(matrix, None, EQUILIBRATE)
    other = row_balancing(matrix, columns, EQUILIBRATE), columns
    return other if sum_of_roots(matrix, *other) > to_beat else usual
