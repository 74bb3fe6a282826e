"""Ctrl-C and SIGTERM as a request to stop at the next iteration."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)
#: `timeout` and other wrappers deliver one signal twice. A repeat within this many seconds is not a second Ctrl-C.
_ECHO = 0.1


class Aborted(BaseException):
    """Raised inside `Stop.aborting`. Not an Exception, so that no handler on the way mistakes it for a fault."""


class Stop:
    """A request to stop, with the signal that made it."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._aborting = False

    @property
    def requested(self) -> bool:
        return self.signal is not None

    def request(self, number: int = signal.SIGINT, frame: FrameType | None = None) -> None:
        """Ask to stop. Fit to be a signal handler."""
        self.signal = self.signal or number
        if self._aborting:
            self._aborting = False
            raise Aborted

    @contextmanager
    def aborting(self) -> Iterator[None]:
        """Raise Aborted on a request: for work that may block and has no iterate worth keeping, such as reading."""
        self._aborting = True
        try:
            if self.requested:
                raise Aborted
            yield
        finally:
            self._aborting = False


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """Within the block, SIGINT or SIGTERM requests a stop, and a further Ctrl-C ends the process at once."""
    stop = Stop()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    threading.Thread(target=_exit_on_second_signal, args=(reader,), daemon=True).start()
    wakeup = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    handlers = {number: signal.signal(number, stop.request) for number in SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(wakeup)
        os.close(writer)


def _exit_on_second_signal(reader: int) -> None:
    """Python runs handlers only between bytecodes, so a long factorisation would delay one; a thread is not held up."""
    first = None
    with open(reader, "rb", buffering=0) as numbers:
        while number := numbers.read(1):
            if first is None and number[0] in SIGNALS:
                first = time.monotonic()
            elif first is not None and number[0] == signal.SIGINT and time.monotonic() - first > _ECHO:
                os._exit(128 + signal.SIGINT)
