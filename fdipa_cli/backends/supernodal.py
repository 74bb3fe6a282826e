"""A sparse factorisation, laid out once for a given elimination order."""

import numpy as np

from fdipa_cli.backends import left_looking, symbolic
from fdipa_cli.backends.arrangement import Arrangement
from fdipa_cli.backends.ordering import Graph
from fdipa_cli.backends.permuted import PermutedSystem
from fdipa_cli.backends.substitution import Substitution
from fdipa_cli.backends.threads import mustered
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import distinct, starts_of

#: Multiplications below which a thread costs more than it saves.
_WORK_PER_THREAD = 1e6
#: Multiplications in BLAS that take as long as the bookkeeping of one update, and as one product in assembling Q.
_WORK_PER_UPDATE, _WORK_PER_PRODUCT = 500, 30
_TASKS_PER_THREAD, _LEAST_TASK = 256, 5e5
#: Up to this many products of the assembly, and of small updates, are listed: such a list stays in the cache.
_MOST_LISTED = 250_000


class SupernodalFactor:
    def __init__(self, system: PermutedSystem, graph: Graph, arrangement: Arrangement, threads: int) -> None:
        order, firsts, heights = arrangement.order, arrangement.firsts, arrangement.heights
        owner = csc.owners(firsts)
        row_starts = starts_of(heights)
        rows = symbolic.supernode_rows(
            graph.starts, graph.neighbours, order, arrangement.parent, firsts, owner, row_starts
        )
        update_starts, updates, work = symbolic.updates(firsts, owner, row_starts, rows)
        work += _WORK_PER_UPDATE * (update_starts[1:] - update_starts[:-1])
        products = system.assembly.products()
        work += _WORK_PER_PRODUCT * np.bincount(owner, products)
        self._threads = threads = max(1, min(threads, int(work.sum() / _WORK_PER_THREAD)))
        self._kernel = left_looking.Factor(
            *(system.assembly, firsts, row_starts, rows, update_starts, updates),
            *_tasks(work, arrangement.halves, threads),
            threads,
        )
        if 0 < (count := int(products.sum())) <= _MOST_LISTED and not system.varying:
            self._kernel.list_products(count)
        self._kernel.list_updates(_MOST_LISTED)
        self._substitution = Substitution(self._kernel, order, arrangement.halves)

    def solve(self, rhs: Floats) -> Floats:
        return self._substitution.solve(rhs, mustered(min(self._threads, 2)))

    def factor(self, relative_shift: float, relative_tiny: float) -> int:
        """Returns the number of pivots that were repaired."""
        return self._kernel.factor(relative_shift, relative_tiny, mustered(self._threads))


def _tasks(work: Floats, halves: tuple[int, int], threads: int) -> tuple[Ints, list[int]]:
    """Where each run of supernodes that one thread takes at a time starts, and the first run of each part."""
    parts = [0, *halves, len(work)]
    if work.sum() < 2 * _WORK_PER_THREAD:
        return np.array(parts, np.int32), [0, 1, 2, 3]
    fraction = np.cumsum(work) // max(work.sum() / (threads * _TASKS_PER_THREAD), _LEAST_TASK)
    tasks = distinct(np.append(np.flatnonzero(np.diff(fraction)) + 1, parts)).astype(np.int32)
    return tasks, np.searchsorted(tasks, parts).tolist()
