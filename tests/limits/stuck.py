"""The `fdipa` command, with a solve that runs into a compiled call that never ends.

    python stuck.py STAGE ARGUMENT...

Worker processes get the same through `sitecustomize`, which calls `stick`.
"""

import ctypes
import signal
import sys
from itertools import count

import numpy as np

STAGES = {
    "presolve": ("fdipa_cli.lp.presolve.reduction.load", 0),
    "ordering": ("fdipa_cli.backends.ordering.minimum_degree", 0),
    "factor": ("fdipa_cli.lp.problem.DualProblem.descent", 2),
}


def in_libc():
    """No signal that Python handles ends this call."""
    libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    libc.pthread_mutex_lock(mutex)
    print("stuck", file=sys.stderr, flush=True)
    libc.pthread_mutex_lock(mutex)


def in_blas():
    """Our own kernel, which is entered with the GIL, on BLAS's threads."""
    from fdipa_cli.backends import threads
    from fdipa_cli.verify import semidefinite_passes

    order, threads.free_cores = 3000, lambda most: most
    matrix, orders = np.eye(order).ravel(), np.full(1, order, np.int32)
    print("stuck", file=sys.stderr, flush=True)
    with threads.blas_threads(3, order):
        while True:
            semidefinite_passes.failures(matrix, orders, orders, np.zeros(0, np.int64))


def stick(stage, trap=in_libc):
    from pkgutil import resolve_name

    signal.alarm(100)  # A failing test must leave no process behind.
    target, spared = STAGES[stage]
    home, _, name = target.rpartition(".")
    owner, calls = resolve_name(home), count()
    original = getattr(owner, name)

    def stuck(*arguments):
        return trap() if next(calls) == spared else original(*arguments)

    setattr(owner, name, stuck)


if __name__ == "__main__":
    from fdipa_cli.__main__ import run

    stage, _, trap = sys.argv.pop(1).partition(":")
    stick(stage, in_blas if trap else in_libc)
    run()
