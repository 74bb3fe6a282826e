from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix

class Columns:
    origin: Floats
    chosen: Ints
    factors: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    matrix: SparseMatrix
    rhs: Floats
    forced: float
    constant: float
    def __init__(
        self, model: LinearProgram, row_factors: Floats, column_factors: Floats, normalise: bool, conic: int = 0
    ) -> None: ...
    def change_units(self, size: float, price: float) -> None: ...
    def reaches(self, diagonal: Floats) -> Floats: ...
    def back(self, x: Floats, constant: float) -> Floats: ...

def has_free_row(model: LinearProgram) -> bool: ...
def capped_mean(values: Floats, spread: float, least_cap: float) -> float: ...
def signed_duals(model: LinearProgram, duals: Floats, factor: float) -> Floats: ...
