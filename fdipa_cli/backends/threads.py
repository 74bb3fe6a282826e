"""How the cores are shared between BLAS and our own threads."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from fdipa_cli.machine import usable_cores

T = TypeVar("T")

import_module("fdipa_cli.kernels.blas")  # The controller sees only libraries that are already loaded.
_POOLS = ThreadpoolController().select(user_api="blas").lib_controllers
#: NumPy's wheel brings a second, 64-bit-index OpenBLAS. The kernels never call it, and its idle threads would spin.
_KERNEL_POOLS = [pool for pool in _POOLS if "64_" not in os.path.basename(pool.filepath)]


def available_cores() -> int:
    """The cores that this process may use, or fewer if BLAS was limited, as by OMP_NUM_THREADS."""
    cores = usable_cores()
    return min(cores, max(_sharing.outer_counts or [pool.num_threads for pool in _POOLS], default=cores))


class _Sharing:
    """BLAS thread counts belong to the process, so only the last of several concurrent solves restores them."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.outer_counts: list[int] = []


_sharing = _Sharing()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit every BLAS to one thread: more only slow small problems down, and large ones ask with `blas_threads`."""
    with _sharing.lock:
        if not _sharing.users:
            _sharing.outer_counts = [pool.num_threads for pool in _POOLS]
            for pool in _POOLS:
                pool.set_num_threads(1)
        _sharing.users += 1
    try:
        yield
    finally:
        with _sharing.lock:
            _sharing.users -= 1
            if not _sharing.users:
                for pool, count in zip(_POOLS, _sharing.outer_counts, strict=True):
                    pool.set_num_threads(count)
                _sharing.outer_counts = []


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Inside `serial_blas`, let the kernels' BLAS use `count` threads for a while."""
    pools = _KERNEL_POOLS if count > 1 and _sharing.users else []
    before = [pool.num_threads for pool in pools]
    for pool in pools:
        pool.set_num_threads(count)
    try:
        yield
    finally:
        for pool, previous in zip(pools, before, strict=True):
            pool.set_num_threads(previous)


def in_parallel(task: Callable[[int], T], count: int) -> list[T]:
    """Run task(0) to task(count − 1) at once. The task must release the GIL to gain anything."""
    if count == 1:
        return [task(0)]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(task, number) for number in range(1, count)]
        return [task(0), *(other.result() for other in others)]
