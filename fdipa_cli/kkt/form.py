"""The problem that a KKT system belongs to, its iterates, and what is asked of a solve."""

from dataclasses import dataclass

from fdipa_cli.cones.interface import Cones, Scaling
from fdipa_cli.cones.position import Position
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.problem import Point
from fdipa_cli.sparse import SparseMatrix


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise ½·x'·quadratic·x + cost'x over matrix·x = rhs.

    The first len(lower) columns are at least `lower`, which is never positive, and the first len(upper) of them are at
    most `upper`. The last ones lie in the cones, and the rest are free.
    """

    matrix: SparseMatrix
    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    #: Both triangles. It ends with the linear columns, unless it is a multiple of I on some large semidefinite cones.
    quadratic: SparseMatrix | None = None
    cones: Cones | None = None

    @property
    def linear(self) -> int:
        """The number of columns that are in no cone."""
        return len(self.cost) - (self.cones.size if self.cones else 0)

    @property
    def free(self) -> int:
        return self.linear - len(self.lower)


@dataclass(eq=False, slots=True)
class Iterate(Point):
    #: x itself. The multiplier has its distance from the bound, which loses x's digits if that is far.
    x: Floats
    #: P·x, if there is a P.
    curved: Floats | None
    #: The objectives of the dual problem, which is the one iterated on, and of its multiplier.
    values: tuple[float, float]
    #: The rounding error of each row's and each column's equation.
    noise: Floats
    #: The most that the residual and the shift exceed theirs by.
    excess: tuple[float, float]
    scaling: Scaling | None
    position: Position
