from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix

class Columns:
    origin: Floats
    chosen: Longs
    factors: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    starts: Ints
    rows: Ints
    values: Floats
    rhs: Floats
    def __init__(
        self,
        matrix: SparseMatrix,
        row_bounds: tuple[Floats, Floats],
        column_bounds: tuple[Floats, Floats],
        cost: Floats,
        row_factors: Floats,
        column_factors: Floats,
        normalise: bool,
    ) -> None: ...

def signed_duals(model: LinearProgram, duals: Floats, factor: float) -> Floats: ...
