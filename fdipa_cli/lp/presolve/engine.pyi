from fdipa_cli.kernels.arrays import Floats, Ints

class Tape:
    def undo(self, x: Floats, y: Floats, z: Floats) -> None: ...

class Problem:
    costs: Floats
    offset: float
    conflict: bool
    tape: Tape
    work: int
    def __init__(self, height: int, width: int, nonzeros: int) -> None: ...
    def load(
        self,
        cost: Floats,
        matrix: tuple[Ints, Ints, Floats],
        row_bounds: tuple[Floats, Floats],
        column_bounds: tuple[Floats, Floats],
    ) -> None: ...
    def remaining_rows(self) -> tuple[Ints, Floats, Floats]: ...
    def remaining_columns(self) -> tuple[Ints, Floats, Floats]: ...
    def remaining_matrix(self) -> tuple[Ints, Ints, Floats]: ...

def reduce(p: Problem) -> dict[str, tuple[int, int]]: ...
