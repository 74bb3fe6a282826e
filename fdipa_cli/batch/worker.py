"""The program of a worker process: `python -m fdipa_cli.batch.worker DESCRIPTOR`.

It receives (job, log level, whether to send iterations) and answers with log records and iterations, then the outcome.
"""

import logging
import os
import signal
import sys
import threading
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from fdipa_cli.batch.job import Job, execute, logger
from fdipa_cli.batch.stop import SIGNALS, Stop


class _Parent(logging.Handler):
    """The connection to the supervising process. When that is gone, so is this one, even in mid-solve."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._connection: Connection[Any, Any] = Connection(descriptor)
        self.requests: SimpleQueue[tuple[Job, int, bool]] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        self.send(logging.makeLogRecord({"levelno": record.levelno, "msg": self.format(record)}))

    def send(self, message: object) -> None:
        try:
            self._connection.send(message)
        except OSError:
            os._exit(0)

    def _listen(self) -> None:
        try:
            while True:
                self.requests.put(self._connection.recv())
        finally:
            os._exit(0)


def serve(descriptor: int) -> None:
    """Solve jobs until the connection closes. SIGTERM stops the current job; Ctrl-C is for the supervisor to handle."""
    parent, stop = _Parent(descriptor), Stop()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop.request)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    logger.addHandler(parent)
    while True:
        job, level, watched = parent.requests.get()
        logger.setLevel(level)
        outcome = execute(job, stop, parent.send if watched else None)
        stop.signal = None
        parent.send(outcome)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
