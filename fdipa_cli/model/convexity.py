"""Whether a quadratic form is convex, up to the rounding of its own numbers."""

import warnings
from collections.abc import Sequence

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.model import scans
from fdipa_cli.sparse import SparseMatrix

#: Numbers are taken as rounded to the digits that they have, but to no fewer and no more than these.
_FEWEST_DIGITS, _MOST_DIGITS = 6, 10
_FINEST = 5 * 10.0**-_MOST_DIGITS
#: What is left of a diagonal entry that should be 0, as a fraction of those that it was computed with.
_DUST = 1e-14
#: Up to this order a message's eigenvector comes from a dense matrix.
_DENSE_ORDER = 1500


def require_convex(label: str, quadratic: SparseMatrix, names: Sequence[str], sign: float = 1.0) -> None:
    """Raises InputError unless `sign` times the symmetric matrix is positive semidefinite."""
    if scans.is_diagonally_dominant(quadratic, sign):
        return
    form = quadratic if sign > 0 else quadratic.with_values(-quadratic.values)
    if (direction := negative_curvature(form)) is None:
        return
    moved = np.flatnonzero(np.abs(direction) > 1e-3)
    moved = moved[np.argsort(-np.abs(direction[moved]), kind="stable")]
    listed = ", ".join(f"{names[j]} ({direction[j]:+.3g})" for j in moved[:5].tolist())
    more = f" and {len(moved) - 5} more" if len(moved) > 5 else ""
    shape, way = ("convex", "downwards") if sign > 0 else ("concave", "upwards")
    raise InputError(f"{label} is not {shape}: it curves {way} along {listed}{more}")


def negative_curvature(quadratic: SparseMatrix) -> Floats | None:
    """A direction, with largest entry 1, along which the form is negative beyond rounding; or None."""
    from fdipa_cli.backends.cholesky import is_positive_definite

    # Most forms pass with the least allowance, and then their digits need not be counted.
    scales, sums, dust = scans.unit_diagonal(quadratic, _DUST)
    lower = SparseMatrix(quadratic.height, *scans.shifted_lower(quadratic, scales, _FINEST * sums + dust))
    if is_positive_definite(lower):
        return None
    lower = SparseMatrix(quadratic.height, *scans.shifted_lower(quadratic, *rounding_allowance(quadratic)))
    if is_positive_definite(lower):
        return None
    direction = scales * _least_eigenvector(lower)
    return direction / float(direction[np.abs(direction).argmax()])


def rounding_allowance(quadratic: SparseMatrix) -> tuple[Floats, Floats]:
    """The scales that make the diagonal 1, and how far rounding may have lowered each scaled diagonal entry."""
    scales, sums, dust = scans.unit_diagonal(quadratic, _DUST)
    # By Gershgorin's theorem, this covers any change of the entries within their rounding.
    return scales, _rounding(quadratic.values) * sums + dust


def _rounding(values: Floats) -> float:
    """The relative error of numbers with so many digits. Single precision counts as the fewest.

    A file may have stated twice an entry or half of it, which has a digit more or less.
    """
    if len(values) > 100 and _rounding(values[::100]) == _FINEST:
        return _FINEST  # One number with all its digits settles it, and computed matrices are full of them.
    with np.errstate(all="ignore"):
        stated = values * np.array([[1], [2], [0.5]])
        mantissas = stated / 10 ** np.floor(np.log10(np.abs(stated)))
        single = np.array_equal(values.astype(np.float32), values)
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS):
        shifted = np.nan_to_num(mantissas, posinf=0, neginf=0) * 10.0 ** (digits - 1)
        if single or (np.abs(shifted - shifted.round()) < 1e-5).any(axis=0).all():
            return 5 * 10.0**-digits
    return _FINEST


def _least_eigenvector(lower: SparseMatrix) -> Floats:
    if lower.width <= _DENSE_ORDER:
        return np.array(np.linalg.eigh(lower.toarray())[1][:, 0])
    from scipy.sparse import tril
    from scipy.sparse.linalg import lobpcg

    half = lower.to_scipy()
    start = np.random.default_rng(0).normal(size=(lower.width, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A vector that has not converged still shows where to look.
        return np.array(lobpcg(half + tril(half, -1).T, start, largest=False, maxiter=300)[1][:, 0])
