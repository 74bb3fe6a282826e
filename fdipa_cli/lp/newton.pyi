from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.method.cone import Point
from fdipa_cli.sparse import SparseMatrix

class Newton:
    split: bool
    threads: int
    def __init__(
        self,
        matrix: SparseMatrix,
        rhs: Floats,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        weights: Floats,
        proximal: Floats,
    ) -> None: ...
    def follow(self, x: Floats, step: float, change: Floats, multiplier: Floats) -> Floats: ...
    def measure(
        self, x: Floats, y: Floats, slack: Floats, multiplier: Floats
    ) -> tuple[Floats, Floats, Floats, tuple[float, float]] | None: ...
    def linearise(self, point: Point, row_goal: float, column_goal: float, stability: float) -> Floats: ...
    def right_side(self, target: Floats, of_residual: float, of_shift: float) -> Floats: ...
    def reduce(self, side: Floats, kept_out: Ints) -> Floats: ...
    def recover(self, solution: Floats, side: Floats, kept_out: Ints) -> tuple[Floats, Floats, float]: ...
    def expand(self, step: Floats, image: Floats, target: Floats, of_residual: float, of_shift: float) -> Floats: ...
    def unchecked(
        self, target: Floats, of_residual: float, of_shift: float, solver: LinearSolver, goal: float
    ) -> Floats: ...
