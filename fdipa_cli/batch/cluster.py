"""Jobs on a Dask cluster. Files travel as bytes, so the machines share no file system."""

import logging
import os
import threading
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

import distributed

from fdipa_cli.batch.job import Job, Outcome, Watch, failed, logger, unstarted
from fdipa_cli.batch.pool import Pool
from fdipa_cli.batch.stop import Aborted, Stop
from fdipa_cli.errors import InputError
from fdipa_cli.formats.source import errors_in, load

#: How long to wait for the scheduler. Dask's own default of 30 s would look like a hang.
_CONNECT_TIMEOUT = os.environ.get("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "10s")
#: Seconds between a task's looks at the stop event, and between the client's counts of the workers.
_POLL = 0.5
#: Tasks in flight for each worker thread: one running, and one whose file has already arrived.
_TASKS_PER_THREAD = 2

_dask: Any = distributed  # Most of its interface has no types.
_thread = threading.local()


class _Client(distributed.Client):
    def __del__(self) -> None:
        """`Cluster` closes its client. Dask's finaliser would hang at exit on one that never connected."""


class Cluster:
    """A connection to a scheduler. If a worker is lost, Dask runs its tasks again on another."""

    def __init__(self, address: str, stop: Stop, watch: Watch | None) -> None:
        self._stop, self._watch = stop, watch
        self._pending: dict[Any, tuple[int, Job]] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._settled: list[tuple[int, Outcome]] = []
        self._threads, self._counted = -1, -_POLL
        self._client: Any = None
        # Dask logs tracebacks for faults that come back here as exceptions anyway.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        if not address:
            raise ValueError("the address is empty")
        with suppress(Aborted), stop.aborting():
            self._client = _Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)  # type: ignore[no-untyped-call]
        self._event = f"fdipa-stop-{uuid.uuid4().hex}"
        self._interrupted = False

    def has_room(self) -> bool:
        return len(self._pending) + len(self._settled) < max(1, _TASKS_PER_THREAD * self._count_threads())

    def submit(self, index: int, job: Job) -> None:
        if self._watch is not None:
            self._watch(job, None)
        try:
            with self._stop.aborting(), errors_in(job.path):
                data = load(job.path)
        except Aborted:
            self._settled.append((index, unstarted(job)))
        except InputError as error:
            self._settled.append((index, failed(job, str(error))))
        else:
            self._send(index, job, data)

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        with suppress(Empty):
            future = self._done.get(timeout=0 if self._settled else timeout)
            if future in self._pending:
                index, job = self._pending.pop(future)
                try:
                    self._settled.append((index, future.result()))
                except Exception as error:
                    self._settled.append((index, _lost(job, error)))
                future.release()
        settled, self._settled = self._settled, []
        return settled

    def interrupt(self) -> None:
        self._set_event()
        if not self._count_threads():
            self._settled += [(index, unstarted(job)) for index, job in self._pending.values()]
            self._pending.clear()

    def close(self) -> None:
        if self._pending:
            self._set_event()
        if self._client is not None:
            self._client.close()

    def _send(self, index: int, job: Job, data: bytes) -> None:
        # A task is given one thread of its worker, so that is its share of the cores.
        request = replace(job, data=data, settings=replace(job.settings, threads=job.settings.threads or 1))
        try:
            # Dask advises scattering large data, but what is scattered dies with its worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(_task, request, self._event, key=f"fdipa-{uuid.uuid4().hex}")
        except Exception as error:
            self._settled.append((index, _lost(job, error)))
        else:
            self._pending[future] = index, job
            future.add_done_callback(self._done.put)

    def _set_event(self) -> None:
        if not self._interrupted and self._client.status == "running":
            self._interrupted = True
            with suppress(OSError):
                _dask.Event(self._event, self._client).set()

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted >= _POLL and self._client.status == "running":
            with suppress(OSError):
                before, self._threads = self._threads, sum(self._client.nthreads().values())
                if before and not self._threads:
                    logger.warning("the cluster has no workers; waiting for one")
            self._counted = time.monotonic()
        return self._threads


def _lost(job: Job, error: Exception) -> Outcome:
    if isinstance(error, CancelledError):
        return failed(job, f"{job.path}: the scheduler was lost, or cancelled the task")
    headline = str(error).partition("\n")[0]
    return failed(job, f"{job.path}: the cluster could not solve it ({type(error).__name__}: {headline})")


def _task(job: Job, event: str) -> Outcome:
    """Runs on a Dask worker. Each thread solves in a process of its own, so a crash spares the worker's other tasks."""
    stop = _dask.Event(event)
    if stop.is_set():
        return unstarted(job)
    if not hasattr(_thread, "pool"):
        _thread.pool = Pool(1, None)
    pool: Pool = _thread.pool
    try:
        pool.submit(0, job)
        while not (finished := pool.collect(_POLL)):
            if stop.is_set():
                pool.interrupt()
    except BaseException:
        del _thread.pool
        pool.close()
        raise
    return finished[0][1]
