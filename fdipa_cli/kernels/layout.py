"""Where runs and square blocks lie when they are laid end to end in one array."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.kernels.runs import ranks_within, square_places, starts_of, taken

__all__ = ["block_starts", "distinct", "ranks_within", "square_places", "stacks", "starts_of", "taken"]

Array = TypeVar("Array", Floats, Longs)


def block_starts(sizes: Longs) -> Longs:
    """Where each of a model's blocks starts in a dense matrix, then its size. A diagonal block takes only its order."""
    return starts_of(np.where(sizes < 0, -sizes, sizes**2))


def stacks(orders: Ints) -> Iterator[Longs]:
    """For each order n, the places of all its blocks in a dense matrix, as an array of shape (count, n, n)."""
    starts = starts_of(np.square(orders, dtype=np.int64))[:-1]
    for order in sorted(set(orders.tolist())):
        yield starts[orders == order, None, None] + np.arange(order**2).reshape(order, order)


def distinct(values: Array) -> Array:
    """As np.unique, whose first call imports numpy.ma and so takes longer than a small solve."""
    ordered = np.sort(values)
    first = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=first[1:])
    return ordered[first]
