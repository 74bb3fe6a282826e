"""Where runs and square blocks lie when they are laid end to end in one array."""

from collections.abc import Iterator
from typing import TypeVar, cast

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Ints, Longs

Array = TypeVar("Array", Floats, Longs)


def starts_of(counts: Ints | Longs) -> Longs:
    """Where consecutive runs of these lengths start, then their total."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def block_starts(sizes: Longs) -> Longs:
    """Where each of a model's blocks starts in a dense matrix, then its size. A diagonal block takes only its order."""
    return starts_of(np.where(sizes < 0, -sizes, sizes**2))


def ranks_within(counts: Ints | Longs) -> Longs:
    """0, 1, …, count − 1 for each of the counts in turn."""
    starts = starts_of(counts)
    return np.arange(starts[-1]) - np.repeat(starts[:-1], counts)


def stacks(orders: Ints) -> Iterator[Longs]:
    """For each order n, the places of all its blocks in a dense matrix, as an array of shape (count, n, n)."""
    starts = starts_of(np.square(orders, dtype=np.int64))[:-1]
    for order in sorted(set(orders.tolist())):
        yield starts[orders == order, None, None] + np.arange(order**2).reshape(order, order)


def distinct(values: Array) -> Array:
    """As np.unique, whose first call imports numpy.ma and so takes longer than a small solve."""
    ordered = np.sort(values)
    return cast(Array, ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]])
