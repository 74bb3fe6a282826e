from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.method.cone import Point
from fdipa_cli.sparse import SparseMatrix

class Newton:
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
    def recover(
        self, solution: Floats, side: Floats, kept_out: Ints, checked: bool
    ) -> tuple[Floats, Floats, float]: ...
    def expand(self, step: Floats, image: Floats, target: Floats, of_residual: float, of_shift: float) -> Floats: ...

def longest_step(point: Floats, change: Floats, count: int) -> tuple[float, int]: ...
def corrector_target(multiplier_change: Floats, slack_change: Floats, mu: float, weight: float) -> Floats: ...
def centring_target(
    multiplier: Floats,
    multiplier_change: Floats,
    multiplier_step: float,
    slack: Floats,
    slack_change: Floats,
    step: float,
    low: float,
    high: float,
) -> Floats: ...
