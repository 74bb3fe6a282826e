from fdipa_cli.backends.assembly import Assembly
from fdipa_cli.kernels.arrays import Floats, Ints, Longs

class Factor:
    def __init__(
        self,
        matrix: Assembly,
        firsts: Ints,
        row_starts: Longs,
        rows: Ints,
        update_starts: Longs,
        updates: Ints,
        tasks: Ints,
    ) -> None: ...
    def begin(self, relative_shift: float, relative_tiny: float) -> None: ...
    def workspace(self) -> tuple[Ints, Floats]: ...
    def work(self, indices: Ints, buffer: Floats) -> int: ...
    def solve(self, x: Floats) -> None: ...
