from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.sparse import SparseMatrix

def sweep(matrix: SparseMatrix, terms: Floats, diagonal: Floats, old: Floats, given: Floats) -> Floats: ...

class Gradients:
    solution: Floats
    residual: Floats
    def __init__(
        self, matrix: SparseMatrix, weights: Floats, diagonal: Floats, rhs: Floats, strictness: Floats
    ) -> None: ...
    def step(self, preconditioned: Floats, threads: int) -> float: ...
