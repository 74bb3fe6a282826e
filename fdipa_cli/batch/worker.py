"""The program of a worker process: `python -m fdipa_cli.batch.worker DESCRIPTOR`.

It receives (job, log level, whether to send iterations) and answers with log records and iterations, then the outcome.
"""

import _thread
import logging
import os
import signal
import sys
import threading
from multiprocessing import connection
from queue import SimpleQueue
from typing import TYPE_CHECKING

from fdipa_cli.batch.job import Job, Listener, execute, logger
from fdipa_cli.batch.stop import SIGNALS, Notice, Stop
from fdipa_cli.system.background import lingering

if TYPE_CHECKING:
    from fdipa_cli.result import Iteration

#: Seconds between the iterations that are sent for a status line. Sending all would slow a small solve.
_STATUS_INTERVAL = 0.1


class _Parent(logging.Handler):
    """The connection to the supervising process. When that is gone, so is this one, even in mid-solve."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._connection = getattr(connection, "PipeConnection", connection.Connection)(descriptor)
        self._sending = threading.Lock()
        self.requests: SimpleQueue[tuple[Job, int, bool]] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        self.send(logging.makeLogRecord({"levelno": record.levelno, "msg": self.format(record)}))

    def send(self, message: object) -> None:
        try:
            with self._sending:
                self._connection.send(message)
        except OSError:
            os._exit(0)

    def _listen(self) -> None:
        try:
            while True:
                if (message := self._connection.recv()) is Notice.STOP:
                    _signal_main_thread()
                else:
                    self.requests.put(message)
        finally:
            os._exit(0)


def _signal_main_thread() -> None:
    """Only a real signal also ends a wait for input."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        _thread.interrupt_main(signal.SIGTERM)


def _thinned(send: Listener) -> Listener:
    """Passes on a job's start, and then an iteration now and again."""
    due = _STATUS_INTERVAL

    def listen(iteration: "Iteration | None") -> None:
        nonlocal due
        if iteration is None:
            send(None)
        elif iteration.seconds >= due:
            due = iteration.seconds + _STATUS_INTERVAL
            send(iteration)

    return listen


def serve(descriptor: int) -> None:
    """Solve jobs until the connection closes. SIGTERM stops the current job; Ctrl-C is for the supervisor to handle."""
    stop = Stop()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop.request)
    parent = _Parent(descriptor)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    logger.addHandler(parent)
    while True:
        job, level, watched = parent.requests.get()
        logger.setLevel(level)
        listener = parent.send if level <= logging.INFO else _thinned(parent.send)
        outcome = execute(job, stop, listener if watched else None)
        stop.signal = None
        if lingering():
            parent.send(Notice.SPENT)
        parent.send(outcome)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
