"""Standard output for results, standard error for the rest, and a status line that gives way to both."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import click

_ERASE_LINE = "\r\x1b[K"
_lock = threading.RLock()
_status_shown = False


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def has_colour(stream: TextIO | None) -> bool:
    return is_terminal(stream) and not os.environ.get("NO_COLOR")


def terminal_width(stream: TextIO | None) -> int | None:
    """The number of columns, or None off a terminal."""
    if stream is None or not stream.isatty():
        return None
    return os.get_terminal_size(stream.fileno()).columns or 80


def out(text: str) -> None:
    """Print a line of results and flush it. The caller has made any text from a file printable."""
    out_bytes(f"{text}\n".encode(getattr(sys.stdout, "encoding", "utf-8"), "backslashreplace"))


def out_bytes(data: bytes) -> None:
    if sys.stdout is None:
        return
    with _lock, writing_out():
        show_status("")
        # Under PYTHONUNBUFFERED, a disk that fills up first takes a part without complaint.
        rest = memoryview(data)
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()


@contextmanager
def writing_out() -> Iterator[None]:
    """An OSError within the block is that of standard output."""
    try:
        yield
    except OSError as failure:
        _abandon(sys.stdout)
        failure.filename = "standard output"
        raise


def note(text: str, label: str = "", colour: str | None = None) -> None:
    """Print a line on standard error, with any control characters in it made harmless."""
    if not text.isprintable():
        from fdipa_cli.formats.text import printable  # It loads NumPy, for which there may be no room.

        text = printable(text)
    if label and has_colour(sys.stderr):
        label = click.style(label, fg=colour, bold=True)
    with _lock:
        show_status("")
        _write_error(f"{label}{text}\n")


def interject(text: str) -> None:
    """Print a line on standard error without waiting for output that is under way, which may be blocked."""
    with suppress(OSError):
        os.write(2, f"{_ERASE_LINE if is_terminal(sys.stderr) else ''}{text}\n".encode())


def warning(text: str) -> None:
    note(text, "warning: ", "yellow")


def error(text: str) -> None:
    note(text, "error: ", "red")


def show_status(text: str) -> None:
    """Draw the status line on a terminal's standard error, or erase it if `text` is empty."""
    global _status_shown
    with _lock:
        if text or _status_shown:
            _write_error(f"{_ERASE_LINE}{text}\r")
        _status_shown = bool(text)


@contextmanager
def logging_to_stderr(verbose: bool, quiet: bool) -> Iterator[None]:
    """Show the package's log within the block."""
    logger, handler = logging.getLogger("fdipa_cli"), _LogHandler()
    level = logger.level
    logger.setLevel(logging.INFO if verbose else logging.ERROR if quiet else logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        for line in self.format(record).split("\n"):
            (warning if record.levelno >= logging.WARNING else note)(line)


def _write_error(text: str) -> None:
    """Losing the log is no reason to lose the results."""
    if sys.stderr is None:
        return
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Point a broken stream at nothing, or Python complains when it flushes at exit."""
    with suppress(OSError), open(os.devnull, "wb") as nothing:
        os.dup2(nothing.fileno(), stream.fileno())
