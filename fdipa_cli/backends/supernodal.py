"""A sparse factorisation, laid out once for a given elimination order."""

from functools import partial

import numpy as np

from fdipa_cli.backends import left_looking, symbolic
from fdipa_cli.backends.arrangement import Arrangement
from fdipa_cli.backends.ordering import Graph
from fdipa_cli.backends.permuted import PermutedSystem
from fdipa_cli.backends.threads import both, in_parallel
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints

#: Multiplications below which starting a thread costs more than it saves.
_WORK_PER_THREAD = 1e7
#: Multiplications in BLAS that take as long as the bookkeeping of one update, and as one product in assembling Q.
_WORK_PER_UPDATE, _WORK_PER_PRODUCT = 500, 30
_TASKS_PER_THREAD = 256
#: Up to this many products of the assembly are listed once, since the list then stays in the cache.
_MOST_LISTED = 250_000


class SupernodalFactor:
    def __init__(self, system: PermutedSystem, graph: Graph, arrangement: Arrangement, threads: int) -> None:
        order, firsts, heights = arrangement.order, arrangement.firsts, arrangement.heights
        self._system, self._threads, self._halves = system, threads, arrangement.halves
        owner = csc.owners(firsts)
        row_starts = np.zeros(len(firsts), np.int64)
        np.cumsum(heights, out=row_starts[1:])
        rows = symbolic.supernode_rows(
            graph.starts, graph.neighbours, order, arrangement.parent, firsts, owner, row_starts
        )
        update_starts, updates, work = symbolic.updates(firsts, owner, row_starts, rows)
        work += _WORK_PER_UPDATE * (update_starts[1:] - update_starts[:-1])
        products = system.assembly.products()
        work += _WORK_PER_PRODUCT * np.bincount(owner, products)
        threads = max(1, min(threads, int(work.sum() / _WORK_PER_THREAD)))
        tasks = _tasks(work, threads)
        self._kernel = left_looking.Factor(system.assembly, firsts, row_starts, rows, update_starts, updates, tasks)
        if 0 < (count := int(products.sum())) <= _MOST_LISTED:
            self._kernel.list_products(count)
        self._workspaces = [self._kernel.workspace() for _ in range(threads)]
        self._count, self._columns = len(heights), firsts[list(self._halves)].tolist()
        self._private = np.empty(len(order) if self._halves[1] else 0)

    def solve(self, rhs: Floats) -> Floats:
        system = self._system
        return system.solve(self._solve_in_halves, rhs) if self._halves[1] else self._kernel.solve(rhs, system.order)

    def _solve_in_halves(self, x: Floats) -> None:
        """The second half sums into a copy, with any number of threads, so that their number changes no bit."""
        kernel, (middle, end), private = self._kernel, self._halves, self._private
        own, top = slice(*self._columns), slice(self._columns[1], None)
        private[own], private[top] = x[own], 0
        both(
            partial(kernel.sweep, x, 0, middle, True, False),
            partial(kernel.sweep, private, middle, end, True, False),
            self._threads,
        )
        x[own] = private[own]
        x[top] += private[top]
        kernel.sweep(x, end, self._count, True, True)
        both(
            partial(kernel.sweep, x, 0, middle, False, True),
            partial(kernel.sweep, x, middle, end, False, True),
            self._threads,
        )

    def factor(self, relative_shift: float, relative_tiny: float) -> int:
        """Returns the number of pivots that were repaired."""
        kernel, workspaces = self._kernel, self._workspaces
        kernel.begin(relative_shift, relative_tiny)
        return sum(in_parallel(lambda thread: kernel.work(*workspaces[thread]), len(workspaces), kernel.cancel))


def _tasks(work: Floats, threads: int) -> Ints:
    """Where each run of supernodes that one thread takes at a time starts, then their count."""
    if work.sum() < 2 * _WORK_PER_THREAD:
        return np.array([0, len(work)], np.int32)
    share = np.cumsum(work) // (work.sum() / (threads * _TASKS_PER_THREAD))
    return np.concatenate([[0], np.flatnonzero(np.diff(share)) + 1, [len(work)]]).astype(np.int32)
