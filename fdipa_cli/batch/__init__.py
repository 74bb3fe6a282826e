"""Many problems: in this process, in supervised worker processes, or on a Dask cluster."""

import os
import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Protocol

from fdipa_cli.batch.job import Job, Outcome, Watch, execute, unstarted
from fdipa_cli.batch.stop import Stop, stop_on_signals

__all__ = ["ClusterError", "Job", "Outcome", "Stop", "Watch", "run", "stop_on_signals"]

#: Outcomes wait in memory behind a slower, earlier job. No job starts while their solution files exceed this size.
_WAITING_BYTES = 256 << 20
#: How long to wait for an outcome before looking again for a request to stop, in seconds.
_POLL = 0.05


class ClusterError(Exception):
    """The Dask scheduler cannot be reached."""


class _Executor(Protocol):
    """Somewhere to run jobs. Each submitted job comes back from `collect` exactly once."""

    def has_room(self) -> bool: ...

    def submit(self, index: int, job: Job) -> None: ...

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]: ...

    def interrupt(self) -> None: ...

    def close(self) -> None: ...


def run(
    jobs: Sequence[Job],
    *,
    processes: int | None = None,
    scheduler: str | None = None,
    stop: Stop | None = None,
    watch: Watch | None = None,
) -> Generator[Outcome, None, None]:
    """Yield one outcome for each job, in the order given. Closing the generator ends the workers.

    A single job runs in this process. Several run in `processes` workers (one by default), so that a crash or an
    out-of-memory kill costs one problem. Once `stop` is requested, running jobs end with their best iterate and the
    others are reported as interrupted. `watch` hears of each start and, except on a cluster, of the iterations: from
    a worker, of all of them only if the log is verbose.
    """
    stop = stop or Stop()
    executor: _Executor
    if scheduler is not None:
        from fdipa_cli.batch.cluster import Cluster

        try:
            executor = Cluster(scheduler, stop, watch)
        except (OSError, ValueError) as error:
            raise ClusterError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    elif len(jobs) > 1:
        from fdipa_cli.batch.pool import Pool

        executor = Pool(min(processes or 1, len(jobs)), watch)
    else:
        if sys.platform == "darwin" and jobs and jobs[0].settings.threads:
            # Apple's Accelerate can be limited only this way.
            os.environ["VECLIB_MAXIMUM_THREADS"] = str(jobs[0].settings.threads)
        yield from (execute(job, stop, watch and partial(watch, job)) for job in jobs)
        return
    with closing(executor):
        yield from _in_order(jobs, executor, stop)


def _in_order(jobs: Sequence[Job], executor: _Executor, stop: Stop) -> Iterator[Outcome]:
    waiting: dict[int, Outcome] = {}
    started = held = 0
    for index, job in enumerate(jobs):
        while True:
            while not stop.requested and started < len(jobs) and held <= _WAITING_BYTES and executor.has_room():
                executor.submit(started, jobs[started])
                started += 1
            if index in waiting or (stop.requested and index >= started):
                break
            if stop.requested:
                executor.interrupt()
            for number, outcome in executor.collect(_POLL):
                waiting[number] = outcome
                held += len(outcome.solution or b"")
        outcome = waiting.pop(index) if index in waiting else unstarted(job)
        held -= len(outcome.solution or b"")
        yield outcome
