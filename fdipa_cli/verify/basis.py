"""Whether a basis is one, and whether a solution is the point that belongs to it."""

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.vectors import largest_by
from fdipa_cli.model import LinearProgram
from fdipa_cli.result import Basis
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.linear import LinearCheck
from fdipa_cli.verify.linear_passes import misplaced

STATES = ("basic", "lower", "upper", "zero")
_FAULTS = (
    f"has none of the states {', '.join(STATES)}",
    "is said to be at a bound that it does not have",
    "has the state zero, but is not free",
    "is nonbasic, but not where its state says",
    "is basic, but its multiplier is not 0",
)
#: A pivot that is at most this fraction of the terms that cancelled to give it is what rounding has left of a 0.
_CANCELLED = 1e-14


def basis_fault(check: LinearCheck, basis: Basis, x: Floats, duals: Floats, tolerance: float) -> str | None:
    model = check.model
    if (len(basis.rows), len(basis.columns)) != model.shape:
        return "the basis does not have one state for each row and column"
    codes = {state: code for code, state in enumerate(STATES)}
    states = np.array([codes.get(word, len(codes)) for word in (*basis.columns, *basis.rows)], np.int8)
    return placement_fault(check, states, x, duals, tolerance) or _singularity(model, states == codes["basic"])


def placement_fault(check: LinearCheck, states: np.ndarray, x: Floats, duals: Floats, tolerance: float) -> str | None:
    """All but the matrix's regularity. `states` has the columns' and then the rows', as places in `STATES`."""
    model, matrix = check.model, check.model.matrix
    entries, height = (matrix.starts, matrix.rows, matrix.values), matrix.height
    activity, _, row_terms = accurate.multiply(*entries, x, height)
    reduced, column_terms = accurate.subtract_transposed(model.cost, *entries, duals)
    of_rows = activity, row_terms, check.row_units, duals * check.row_sizes
    of_columns = x, column_terms, check.costs.column_units, reduced
    if found := misplaced(states, (check.sides.lower, check.sides.upper), of_rows, of_columns, tolerance):
        fault, first = found
        name = f"row {model.row_names[first]}" if first < height else f"column {model.col_names[first - height]}"
        return f"{name} {_FAULTS[fault]}"
    count = len(states) - np.count_nonzero(states)
    return None if count == height else f"the basis has {count} basic variables for {height} rows"


def _singularity(model: LinearProgram, basic: Flags) -> str | None:
    """The basic rows' own variables are unit vectors, so it is the basic columns in the other rows that count."""
    width = model.shape[1]
    square = model.matrix.take_columns(np.flatnonzero(basic[:width])).take_rows(np.flatnonzero(~basic[width:]))
    return None if not square.height or _regular(square) else "the basic columns are linearly dependent"


def _regular(square: SparseMatrix) -> bool:
    """Pivots are picked by size, so either the rows' or the columns' units may mislead; each is taken out in turn."""
    from scipy.sparse.csgraph import structural_rank

    if structural_rank(square.to_scipy()) < square.height:
        return False
    return _has_factor(square) or _has_factor(square.transposed())


def _has_factor(square: SparseMatrix) -> bool:
    from scipy.sparse.linalg import splu

    try:
        sizes = largest_by(square.rows, square.values, square.height)
        factor = splu(square.scaled(1 / sizes, np.ones(square.width)).to_scipy())
    except RuntimeError:
        return False
    terms: Floats = abs(factor.L).multiply(abs(factor.U).T).sum(axis=1)
    return bool((np.abs(factor.U.diagonal()) > _CANCELLED * np.ravel(terms)).all())
