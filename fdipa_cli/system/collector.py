"""Keeps Python's garbage collector away from loaded code, in the command's own processes."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_code() -> Iterator[None]:
    """What exists at the end of the block is never searched for cycles, so use it only before the first model is read.

    Imports make many objects and no garbage. One pass over them takes as long as several small solves.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
