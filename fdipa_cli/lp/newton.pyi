from fdipa_cli.kernels.arrays import Floats, Ints

class Newton:
    def __init__(
        self,
        starts: Ints,
        rows: Ints,
        values: Floats,
        height: int,
        boxed: int,
        free: int,
        weights: Floats,
        kept_out: Ints,
    ) -> None: ...
    def linearise(self, multiplier: Floats, slack: Floats, proximal: Floats, exact: bool) -> None: ...
    def reduce_descent(self, residual: Floats, shift: Floats) -> Floats: ...
    def reduce_deflection(self, target: Floats) -> Floats: ...
    def reduce_nothing(self) -> None: ...
    def expand(self, dy: Floats, residual: Floats | None = None, shift: Floats | None = None) -> Floats: ...

def longest_step(point: Floats, change: Floats, count: int) -> tuple[float, int]: ...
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
