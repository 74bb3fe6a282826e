"""Turns what a user gives into a model's fields, or raises InputError. `label` names the field in the message."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Floats, Ints, Longs, as_floats, as_ints
from fdipa_cli.kernels.csc import within
from fdipa_cli.kernels.vectors import largest_by
from fdipa_cli.model import scans
from fdipa_cli.sparse import SparseMatrix

#: A bound or right-hand side of at least this size means infinity, as in most MPS readers.
INFINITY = 1e20
#: Products such as A'DA and inverses are symmetric only up to rounding; more than this is a mistake in the model.
_ASYMMETRY = 1e-9
_LARGEST = sys.float_info.max


def numbers(label: str, values: Any) -> Floats:
    try:
        return as_floats(values)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{label} is not an array of numbers: {error}") from None


def vector(label: str, values: Any, size: int | None = None) -> Floats:
    """`values` itself if it is such a vector already. A scalar stands for every entry."""
    array = numbers(label, values)
    size = array.size if size is None else size
    if array.shape == (size,):
        return array
    if array.ndim:
        raise InputError(f"{label} has shape {array.shape}, not ({size},)")
    return np.full(size, array)


def finite(label: str, values: Any, size: int | None = None) -> Floats:
    if scans.is_vector_within(values, -1 if size is None else size, -_LARGEST, _LARGEST):
        return values
    if not scans.is_vector_within(array := vector(label, values, size), -1, -_LARGEST, _LARGEST):
        raise InputError(f"{label} holds a value that is not a finite number")
    return array


def scalar(label: str, value: Any) -> float:
    return value if type(value) is float and math.isfinite(value) else float(finite(label, value, 1)[0])


def bound(label: str, values: Any, size: int, absent: float) -> Floats:
    lower, upper = (absent, _LARGEST) if absent < 0 else (-_LARGEST, absent)
    if scans.is_vector_within(values, size, lower, upper):
        return values
    if not scans.is_vector_within(array := vector(label, values, size), size, lower, upper):
        raise InputError(f"{label} holds NaN or {-absent}; a missing bound is {absent}")
    return array


def settled_bound(label: str, values: Floats, absent: float) -> Floats:
    """A copy in which the huge bounds are infinite."""
    return bound(label, scans.with_infinities(values, INFINITY), len(values), absent)


def integers(label: str, values: Any, size: int | None = None) -> Ints:
    try:
        array = as_ints(values)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{label} is not an array of integers: {error}") from None
    size = array.size if size is None else size
    if array.shape != (size,):
        raise InputError(f"{label} has shape {array.shape}, not ({size},)")
    return array


def sizes(label: str, values: Any) -> Longs:
    """They may be far larger than any index, since a file can declare more than would fit in memory."""
    if (array := scans.whole_sizes(finite(label, values))) is None:
        raise InputError(f"{label} must hold whole numbers other than 0")
    return array


def indices(label: str, values: Any, size: int, count: int) -> Ints:
    """`size` indices, each below `count`."""
    array = integers(label, values, size)
    if not within(array, count):
        require_index(label, array, int(((array < 0) | (array >= count)).argmax()), count)
    return array


def require_index(label: str, array: Ints, entry: int, count: int) -> None:
    if not 0 <= int(array[entry]) < count:
        raise InputError(f"{label}[{entry}] is {array[entry]}, outside 0 to {count - 1}; indices count from 0")


def matrix(label: str, given: Any) -> SparseMatrix:
    try:
        sparse = SparseMatrix.convert(given)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{label}: {error}") from None
    finite(label, sparse.values)
    return sparse


def symmetric(label: str, given: Any, order: int) -> SparseMatrix:
    """Both triangles. None stands for a matrix of zeros."""
    if given is None:
        return SparseMatrix(order, np.zeros(order + 1, np.int32), np.zeros(0, np.int32), np.zeros(0))
    square = matrix(label, given)
    if square.shape != (order, order):
        raise InputError(f"{label} has shape {square.shape}, not ({order}, {order})")
    return square


def symmetrised(label: str, square: SparseMatrix) -> SparseMatrix:
    """A copy whose triangles agree exactly. A triangle alone is refused, since it could mean either of two forms."""
    square = square.detached()
    if scans.is_symmetric(square):
        return square.with_values(square.values.copy())
    rows, columns = np.append(square.rows, square.columns()), np.append(square.columns(), square.rows)
    skew = SparseMatrix.from_entries(square.shape, rows, columns, np.append(square.values, -square.values))
    roots = np.sqrt(largest_by(rows, np.append(square.values, square.values), square.width))
    excess = np.abs(skew.values) - _ASYMMETRY * roots[skew.rows] * roots[skew.columns()]
    if excess.max(initial=0) > 0:
        i, j = skew.rows[excess.argmax()], skew.columns()[excess.argmax()]
        raise InputError(f"{label} is not symmetric: [{i}, {j}] differs from [{j}, {i}]; give both triangles")
    return SparseMatrix.from_entries(square.shape, rows, columns, np.append(square.values, square.values) / 2)


def switch(label: str, value: Any) -> bool:
    if type(value) is not bool and (np.ndim(value) or value not in (False, True, None)):
        raise InputError(f"{label} must be True or False, not {value!r}")
    return bool(value)


def texts(label: str, values: Any) -> tuple[str, ...]:
    if scans.is_texts(values):
        return values
    if not isinstance(values, Iterable):
        raise InputError(f"{label} must be a sequence of strings, not {type(values).__name__}")
    return tuple(map(str, values))


@dataclass(frozen=True, eq=False)
class Numbered(Sequence[str]):
    """Default names, which are spelled out only when they are read. A matrix has a row for each of its entries."""

    prefix: str
    size: int

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[str]:
        return (f"{self.prefix}{number}" for number in range(self.size))

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[str, ...]: ...
    def __getitem__(self, index: int | slice) -> str | tuple[str, ...]:
        if isinstance(index, slice):
            return tuple(f"{self.prefix}{number}" for number in range(self.size)[index])
        return f"{self.prefix}{range(self.size)[index]}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Numbered | tuple) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))


def lazy_names(label: str, given: Any, size: int, prefix: str) -> Sequence[str]:
    """As `names`. Default names follow the size."""
    own = () if given is None or isinstance(given, Numbered) else texts(label, given)
    return names(label, own, size, prefix) if own else Numbered(prefix, size)


def names(label: str, given: Any, size: int, prefix: str) -> tuple[str, ...]:
    """Without any, they are the prefix and a number."""
    result = () if given is None else texts(label, given)
    if not result:
        return tuple([f"{prefix}{index}" for index in range(size)])
    if len(result) != size:
        raise InputError(f"{label} must hold {size} different names")
    return result


def distinct_names(model: Any) -> None:
    for label, given in (("row_names", model.row_names), ("col_names", model.col_names)):
        if not isinstance(given, Numbered) and len(set(given)) < len(given):
            raise InputError(f"{label} must hold {len(given)} different names")
