"""Ends a solve soon after its time limit or a request to stop, whatever it is doing.

The solve runs in a thread of its own. If it does not stop by itself, it is abandoned, and the verdict is made from the
best iterate so far, with as much of the check as there is time for. So no stage has to look at the clock; a compiled
loop that can run for long only has to release the GIL or call `checkpoint`.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fdipa_cli.backends.threads import serial_blas, withdraw_blas_threads
from fdipa_cli.method.context import Context
from fdipa_cli.method.monitor import Monitor, Standing
from fdipa_cli.method.relay import Relay
from fdipa_cli.method.verdict import Solution, Verdict
from fdipa_cli.model import LinearProgram, Model, SemidefiniteProgram, objective_at
from fdipa_cli.settings import Backend, Settings, Status
from fdipa_cli.system.background import POLL, Task

T = TypeVar("T")

#: Seconds after a limit at which the solve is abandoned, and then the check of its best iterate. The rest of the 3 that
#: are promised is for writing the results.
_GRACE, _LATEST = 0.3, 1.5
#: Up to this many rows and columns together, and entries, no step with a complete factor takes long, while a thread's
#: half millisecond would be a fair fraction of the solve.
_SMALL_SHAPE, _SMALL_ENTRIES = {"lp": 1500, "qp": 1500, "cone": 1500, "sdp": 100}, 10_000


def supervised(solve: Callable[[], Verdict], model: Model, context: Context) -> Verdict:
    monitor = context.monitor
    if not monitor.preemptible or _is_small(model, context.settings):
        with _numerics():
            return solve()
    in_time = monitor.seconds()
    with _in_background(solve) as task:
        try:
            while not (task.ended.wait(POLL) or monitor.overdue()):
                in_time = monitor.seconds()
            task.ended.wait(in_time + _GRACE - monitor.seconds())
        finally:
            finished = task.ended.is_set()
            monitor.close()
        if finished:
            return task.result()
    return monitor.secured or _rescued(model, monitor, in_time + _LATEST)


def _is_small(model: Model, settings: Settings) -> bool:
    if isinstance(model, SemidefiniteProgram):
        entries = len(model.values)
    else:
        entries = model.matrix.nonzeros + (0 if isinstance(model, LinearProgram) else model.quadratic.nonzeros)
    direct = settings.backend in (Backend.AUTO, Backend.CHOLESKY)
    return direct and entries <= _SMALL_ENTRIES and sum(model.shape) <= _SMALL_SHAPE[model.kind]


def _rescued(model: Model, monitor: Monitor, deadline: float) -> Verdict:
    status, standing = monitor.overdue() or Status.INTERRUPTED, monitor.standing
    if standing is None:
        return Verdict(status, "stopped before the first iterate")
    latest = deque([_unchecked(status, standing, Solution())], maxlen=1)
    withdraw_blas_threads()
    with _in_background(lambda: latest.extend(_ever_better(status, model, standing))) as task:
        if task.ended.wait(deadline - monitor.seconds()):
            task.result()
    return latest[0]


def _ever_better(status: Status, model: Model, standing: Standing) -> Iterator[Verdict]:
    """For an SDP, the bound takes a factorisation, and the residuals up to four eigendecompositions."""
    judge, answer = standing.judge, standing.answer
    relay = judge if isinstance(judge, Relay) else None
    if relay:
        judge, answer = relay.origin.judge, answer and answer.as_read
        standing = replace(standing, judge=judge)
    if answer is None:
        x, dual = standing.way_back.solution(standing.x, standing.dual)
        x, dual = relay.as_read(x, dual) if relay else (x, dual)
        point = Solution(x=x, objective=objective_at(model, x))
        yield _unchecked(status, standing, point)
        if standing.feasible and judge.improves_bound(x, dual):
            yield _unchecked(status, standing, point)
        answer = judge.answer(x, dual, standing.feasible)
    yield replace(_unchecked(status, standing, answer.solution()), message="")


def _unchecked(status: Status, standing: Standing, solution: Solution) -> Verdict:
    message = "there was no time left to check the best iterate, so its residuals and duals are not given"
    return Verdict(
        status, message, solution, None, standing.judge.bound, standing.phase1_iterations, standing.backend.value
    )


@contextmanager
def _in_background(work: Callable[[], T]) -> Iterator[Task[T]]:
    task = Task(work, _numerics())
    try:
        task.start()
        yield task
    finally:
        task.abandon()


@contextmanager
def _numerics() -> Iterator[None]:
    with serial_blas(), np.errstate(all="ignore"):
        yield
