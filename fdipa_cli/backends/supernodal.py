"""A sparse factorisation, laid out once for a given elimination order."""

import numpy as np

from fdipa_cli.backends import left_looking, symbolic
from fdipa_cli.backends.ordering import Elimination
from fdipa_cli.backends.permuted import PermutedSystem
from fdipa_cli.backends.threads import in_parallel
from fdipa_cli.kernels.arrays import Floats, Ints

#: Wide enough for gemm to run at full speed, narrow enough to share out and to waste little of the upper triangle.
_WIDEST = 256
#: Zeros accepted in a merged supernode: a number, and a share of its entries. They speed factors and slow solves.
_SPARE_ZEROS, _ZERO_SHARE = 32.0, 0.08
#: Multiplications below which starting a thread costs more than it saves.
_WORK_PER_THREAD = 1e7
#: Multiplications in BLAS that take as long as the bookkeeping of one update, and as one product in assembling Q.
_WORK_PER_UPDATE, _WORK_PER_PRODUCT = 500, 30
_TASKS_PER_THREAD = 256


class SupernodalFactor:
    def __init__(self, system: PermutedSystem, elimination: Elimination, threads: int) -> None:
        graph, order = elimination.graph, elimination.order
        firsts, heights = symbolic.supernodes(
            elimination.parent, elimination.counts, system.signs, _WIDEST, _SPARE_ZEROS, _ZERO_SHARE
        )
        owner = np.repeat(np.arange(len(heights), dtype=np.int32), firsts[1:] - firsts[:-1])
        row_starts = np.zeros(len(firsts), np.int64)
        np.cumsum(heights, out=row_starts[1:])
        rows = symbolic.supernode_rows(
            graph.starts, graph.neighbours, order, elimination.parent, firsts, owner, row_starts
        )
        update_starts, updates, work = symbolic.updates(firsts, owner, row_starts, rows)
        work += _WORK_PER_UPDATE * (update_starts[1:] - update_starts[:-1])
        work += _WORK_PER_PRODUCT * np.bincount(owner, system.products)
        threads = max(1, min(threads, int(work.sum() / _WORK_PER_THREAD)))
        tasks = _tasks(work, threads)
        self._kernel = left_looking.Factor(system.assembly, firsts, row_starts, rows, update_starts, updates, tasks)
        self._workspaces = [self._kernel.workspace() for _ in range(threads)]
        self.solve_in_place = self._kernel.solve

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
