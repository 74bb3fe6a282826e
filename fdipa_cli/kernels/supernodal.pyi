from fdipa_cli.kernels.arrays import Floats, Ints, Longs

class Factor:
    def __init__(
        self,
        firsts: Ints,
        row_starts: Longs,
        rows: Ints,
        update_starts: Longs,
        updates: Ints,
        tasks: Ints,
        signs: Floats,
        gram: tuple[Ints, Ints, Floats],
        gram_rows: tuple[Ints, Ints, Ints],
        explicit: tuple[Ints, Ints],
    ) -> None: ...
    def begin(self, weights: Floats, explicit_values: Floats, relative_shift: float, relative_tiny: float) -> None: ...
    def workspace(self) -> tuple[Ints, Floats]: ...
    def work(self, indices: Ints, buffer: Floats) -> int: ...
    def solve(self, rhs: Floats, order: Ints) -> Floats: ...
