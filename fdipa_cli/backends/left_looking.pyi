from fdipa_cli.backends.assembly import Assembly
from fdipa_cli.kernels.arrays import Ints, Longs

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
        queues: list[int],
        threads: int,
    ) -> None: ...
    def list_updates(self, most: int) -> None: ...
    def list_products(self, count: int) -> None: ...
    def factor(self, relative_shift: float, relative_tiny: float, threads: int) -> int: ...
