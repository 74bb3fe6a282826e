"""Whether a basis is one, and whether a solution is the point that belongs to it."""

from collections.abc import Mapping

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.vectors import largest_by
from fdipa_cli.model import LinearProgram
from fdipa_cli.result import Basis
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.linear import LinearCheck
from fdipa_cli.verify.measures import line_units, own_size, typical

_STATES = ("basic", "lower", "upper", "zero")
#: A pivot that is at most this share of the terms that cancelled to give it is what rounding has left of a 0.
_CANCELLED = 1e-14


def basis_fault(check: LinearCheck, basis: Basis, x: Floats, duals: Floats, tolerance: float) -> str | None:
    model = check.model
    if (len(basis.rows), len(basis.columns)) != model.shape:
        return "the basis does not have one state for each row and column"
    words = np.array([*basis.columns, *basis.rows], object)
    states = {state: words == state for state in _STATES}
    return placement_fault(check, states, x, duals, tolerance) or _singularity(model, states["basic"])


def placement_fault(
    check: LinearCheck, states: Mapping[str, Flags], x: Floats, duals: Floats, tolerance: float
) -> str | None:
    """All but the matrix's regularity. `states` marks the columns, and then the rows, that are in each state."""
    model, height = check.model, check.model.shape[0]
    basic, lower, upper, zero = (np.roll(states[state], height) for state in _STATES)
    places = np.where(lower, check.lower, np.where(upper, check.upper, 0.0))
    misses, multipliers = _offsets(check, x, duals, places)
    for wrong, fault in (
        (~(basic | lower | upper | zero), f"has none of the states {', '.join(_STATES)}"),
        (np.isinf(places), "is said to be at a bound that it does not have"),
        (zero & (np.isfinite(check.lower) | np.isfinite(check.upper)), "has the state zero, but is not free"),
        (~basic & ~(misses <= tolerance), "is nonbasic, but not where its state says"),
        (basic & ~(multipliers <= tolerance), "is basic, but its multiplier is not 0"),
    ):
        if wrong.any():
            first = int(wrong.argmax())
            name = f"row {model.row_names[first]}" if first < height else f"column {model.col_names[first - height]}"
            return f"{name} {fault}"
    count = np.count_nonzero(basic)
    return None if count == height else f"the basis has {count} basic variables for {height} rows"


def _offsets(check: LinearCheck, x: Floats, duals: Floats, places: Floats) -> tuple[Floats, Floats]:
    """For rows and then columns, each by its own numbers: how far it is from its place, and its multiplier from 0."""
    model, matrix = check.model, check.model.matrix
    entries, price = (matrix.starts, matrix.rows, matrix.values), typical(model.cost / check.column_sizes)
    activity, _, row_terms = accurate.multiply(*entries, x, matrix.height)
    reduced, column_terms = accurate.subtract_transposed(model.cost, *entries, duals)
    sizes = np.append(own_size(row_terms, check.row_units), np.ones(len(x)))
    multipliers = duals * check.row_sizes, reduced / own_size(column_terms, line_units(check.column_sizes, price))
    return np.abs(np.append(activity, x) - places) / sizes, np.abs(np.concatenate(multipliers))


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
