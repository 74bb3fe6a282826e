from fdipa_cli.backends.arrangement import Arrangement
from fdipa_cli.backends.assembly import Assembly
from fdipa_cli.backends.ordering import Graph
from fdipa_cli.kernels.arrays import Floats

LEAST_SHIFT: float
TINY_PIVOT: float

class DirectSolver:
    steps: int
    floor_fraction: float
    floor: Floats | None
    def forget_shift(self) -> None: ...
    def factor(self) -> None: ...
    def solve(self, rhs: Floats, goal: float) -> Floats: ...

class Supernodal(DirectSolver):
    assembly: Assembly
    def lay_out(
        self, assembly: Assembly, graph: Graph, arrangement: Arrangement, threads: int, most_listed: int
    ) -> None: ...
    def factor_shifted(self, shift: float, again: bool) -> int: ...
    def precondition(self, residual: Floats) -> Floats: ...
