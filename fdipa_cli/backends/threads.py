"""How the cores are shared between BLAS, our own threads and other processes.

Threads that wait for one another at every step are many times slower than one thread as soon as any of them has to
share its core. So a count of threads is a ceiling, and only the cores that other processes leave free are used.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from threadpoolctl import ThreadpoolController

from fdipa_cli.kernels import crew, dense
from fdipa_cli.system import forks, machine
from fdipa_cli.system.processor_load import free_cores


class _Pool:
    """The threads of one BLAS library.

    OpenBLAS's count is read and written directly where that does what its own function would. That is quicker. Also a
    fork ends its threads, and asking it for even one would start them all again, to spin on our cores.
    """

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        #: NumPy's wheel brings a second OpenBLAS, with 64-bit indices. The kernels never call it.
        self.serves_kernels = "64_" not in os.path.basename(controller.filepath)
        self._count = self._most = None
        if getattr(controller, "threading_layer", None) == "pthreads":
            with suppress(ValueError):
                names = "blas_cpu_number", "blas_num_threads"
                self._count, self._most = (ctypes.c_int.in_dll(controller.dynlib, name) for name in names)

    @property
    def num_threads(self) -> int:
        return int(self._controller.num_threads) if self._count is None else self._count.value

    def set_threads(self, count: int) -> None:
        if self._count is not None and self._most is not None and count <= self._most.value:
            self._count.value = count
            return
        # From version 3.8, threadpoolctl heeds only the thread that came first, and a solve may run in any.
        release = getattr(self._controller, "clear_controlling_thread", lambda force: None)
        release(force=True)
        self._controller.set_num_threads(count)
        release(force=True)


#: The controller sees only libraries that are already loaded, as BLAS is by `dense`.
#: Empty with Apple's Accelerate, which then chooses its own threads.
_POOLS = [_Pool(controller) for controller in ThreadpoolController().select(user_api="blas").lib_controllers]
#: Any other pool's idle threads would spin.
_KERNEL_POOLS = [pool for pool in _POOLS if pool.serves_kernels]
#: Two threads of our own are quicker than two of BLAS's. With more cores free, BLAS's take over from this order.
_LARGE = 400
#: Seconds for each entry of a dense matrix that one thread may work alone between two shared calls.
_PAUSE_PER_ENTRY = 3e-8


def available_cores() -> int:
    """The cores that this process may use, or fewer if BLAS was limited, as by OMP_NUM_THREADS."""
    if not _POOLS:
        return machine.allowed_threads()
    with _sharing.lock:
        limit = min(machine.thread_limit(), max(_sharing.outer_counts or [pool.num_threads for pool in _POOLS]))
    return min(limit, machine.usable_cores()) if limit > 1 else 1


class _Sharing:
    """BLAS thread counts belong to the process, so only the last of several concurrent solves restores them."""

    def __init__(self) -> None:
        self.lock = forks.lock()
        #: The thread of each solve in progress.
        self.users: list[int] = []
        self.count = 1
        self.outer_counts: list[int] = []

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.outer_counts, self.count = [pool.num_threads for pool in _POOLS], 1
                for pool in _POOLS:
                    pool.set_threads(1)
            self.users.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users.remove(threading.get_ident())
            self.restore_if_unused()

    def restore_if_unused(self) -> None:
        if not self.users and self.outer_counts:
            for pool, count in zip(_POOLS, self.outer_counts, strict=True):
                pool.set_threads(count)
            self.outer_counts = []

    def forget_other_threads(self) -> None:
        """Their solves never end in a forked child."""
        self.users = [user for user in self.users if user == threading.get_ident()]
        self.restore_if_unused()


class _Wish(threading.local):
    """The threads that the solve in this thread asks for at present, and the order of its matrices."""

    count, order = 1, 0


_sharing, _wish = _Sharing(), _Wish()
forks.in_child(_sharing.forget_other_threads)


def serial_blas() -> AbstractContextManager[None]:
    """Limit every BLAS to one thread: more only slow small problems down, and large ones ask with `blas_threads`."""
    return _sharing


@contextmanager
def blas_threads(count: int, order: int) -> Iterator[None]:
    """Inside `serial_blas`, let the kernels use up to `count` threads on dense matrices of this order for a while."""
    if count == 1:
        yield
        return
    before, _wish.count, _wish.order = (_wish.count, _wish.order), count, order
    try:
        _grant_wish()
        yield
    finally:
        _wish.count, _wish.order = before
        _grant_wish()


def review_blas_threads() -> None:
    """Inside `blas_threads`, follow the load on the machine."""
    if _wish.count > 1:
        _grant_wish()


def _grant_wish() -> None:
    count = 1 if _wish.count == 1 else free_cores(_wish.count)
    own = count <= 2 or _wish.order < _LARGE
    crew.set_halving(own and crew.muster(min(count, 2), _PAUSE_PER_ENTRY * _wish.order**2) == 2)
    dense.leave_to_blas(not own)
    _set_blas_threads(1 if own else count)


def withdraw_blas_threads() -> None:
    """A threaded call would queue behind one that an abandoned solve has in flight."""
    _set_blas_threads(1)


def _set_blas_threads(count: int) -> None:
    with _sharing.lock:
        if _sharing.users and count != _sharing.count:
            _sharing.count = count
            for pool in _KERNEL_POOLS:
                pool.set_threads(count)


def mustered(most: int) -> int:
    """The number of threads that the kernels may share the next jobs between."""
    return 1 if most == 1 else crew.muster(free_cores(most))
