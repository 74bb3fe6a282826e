"""Living under `ulimit -v`. OpenBLAS exits or hangs when it gets no memory, so that must be kept from happening."""

import os
import sys
from contextlib import suppress
from functools import cache

from fdipa_cli.system.machine import THREAD_VARIABLES, process_limit, usable_cores

_MEGABYTE = 10**6
#: What Python, NumPy, SciPy and the two OpenBLAS of their wheels map with one thread, and a little for a model.
_TO_START = 300 * _MEGABYTE
#: Each further thread has a stack and a buffer in either OpenBLAS, and in our own factorisation.
_PER_THREAD = 130 * _MEGABYTE
#: Threads may take this share of what is left after the start; the model needs the rest.
_THREADS_FRACTION = 0.25
#: How Python and the loader say that they could map no more.
_SYMPTOMS = ("failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc")
_M_ARENA_MAX = -8


def _limit() -> tuple[int, str] | None:
    """The tighter of the two limits on mappings, and the shell's flag for it. Only Linux enforces them."""
    if sys.platform != "linux":
        return None
    kinds = {"-v": "RLIMIT_AS", "-d": "RLIMIT_DATA"}
    return min(
        ((size, flag) for flag, kind in kinds.items() if (size := process_limit(kind)) is not None), default=None
    )


def fit_libraries() -> None:
    """Before NumPy loads, keep the libraries within the limit. Raises MemoryError if they cannot be."""
    if (limit := _limit()) is None:
        return
    if limit[0] < _TO_START:
        raise MemoryError
    if (threads := 1 + int(_THREADS_FRACTION * (limit[0] - _TO_START) / _PER_THREAD)) < usable_cores():
        asked = (os.environ.get(name, "") for name in THREAD_VARIABLES)
        threads = min([threads, *(int(count) for count in asked if count.isdecimal() and int(count))])
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    import ctypes

    # glibc would reserve 64 MB for each thread that allocates. The variable is for the workers.
    os.environ["MALLOC_ARENA_MAX"] = "1"
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@cache
def claim_buffers() -> None:
    """Make each OpenBLAS map its buffer now, before a model has taken the room."""
    if _limit() is not None:
        import numpy as np

        from fdipa_cli.kernels import blas

        identity = np.eye(256)  # Smaller matrices may need no buffer.
        np.linalg.cholesky(identity)
        blas.claim_buffer(identity, identity.copy())


def shortage(error: BaseException) -> str:
    """What to tell the user if `error` comes from a lack of memory, or else ""."""
    limit = _limit()
    if not isinstance(error, MemoryError) and not (limit and any(text in str(error).lower() for text in _SYMPTOMS)):
        return ""
    if limit is None:
        return "out of memory"
    start = f", and fdipa needs {_TO_START // _MEGABYTE} MB to start" if limit[0] < _TO_START else ""
    return f"out of memory: ulimit {limit[1]} allows {limit[0] // _MEGABYTE:,} MB{start}"
