"""The cores and memory that this process may use."""

import os
import sys

from fdipa_cli.system import cgroups

#: Numerical libraries start one spinning thread per core as they load, unless one of these says otherwise.
THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cgroups.cores() or cores)


def thread_limit() -> int:
    """What a variable such as OMP_NUM_THREADS allows. The first that is set decides."""
    limits = (os.environ.get(name, "") for name in THREAD_VARIABLES)
    return next((int(limit) for limit in limits if limit.isdecimal() and int(limit)), sys.maxsize)


def allowed_threads() -> int:
    return min(usable_cores(), thread_limit())


def memory_limit() -> int:
    """The bytes that the machine, the container or job, and the process all allow; a terabyte where none is known."""
    if not hasattr(os, "sysconf"):
        return 1 << 40
    limits = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), process_limit("RLIMIT_AS"), cgroups.memory()
    return min(limit for limit in limits if limit is not None and limit > 0)


def process_limit(name: str) -> int | None:
    """What `ulimit` has set for a resource, if anything. Only POSIX has these."""
    import resource

    size = resource.getrlimit(getattr(resource, name))[0]
    return None if size == resource.RLIM_INFINITY or size < 0 else size


def amount(size: float) -> str:
    """A number of bytes, for a message."""
    for unit, name in ((1e9, "GB"), (1e12, "TB"), (1e15, "PB")):
        if size < 1000 * unit:
            return f"{size / unit:.1f} {name}"
    return f"{size:.1e} bytes"
