"""Loads the readers and the solver before a timed comparison, as each peer library is loaded before its own clock."""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module

from fdipa_cli.errors import InputError
from fdipa_cli.formats import read_bytes
from fdipa_cli.settings import Settings
from fdipa_cli.solver import solve
from fdipa_cli.system.collector import loading_code

_ROWS = b"Subject To\n x + 2 y + z >= 4\n 3 x + y + 2 z >= 5\n x + y + 4 z >= 3\n"
#: An LP, a QP, a cone program and an SDP, none of which presolve alone can solve.
MODELS = (
    b"Minimize\n 2 x + 3 y + 4 z\n" + _ROWS + b"End\n",
    b"Minimize\n x + [ 2 x^2 + 2 x * y + 2 y^2 + z^2 ] / 2\n" + _ROWS + b"End\n",
    b"Minimize\n 2 x + 3 y + 4 z\n" + _ROWS + b" [ x^2 + y^2 + z^2 ] <= 3\nEnd\n",
    b"2\n1\n2\n1 2\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n",
)
#: What the solver imports only for the models that need it.
_ON_DEMAND = (
    "backends.extended",
    "lp.folding.folded",
    "lp.vertex.verdicts",
    "routes.blocks_as_read",
    "routes.cones_as_read",
    "sdp.extended",
)


@cache
def warm_up(settings: Settings) -> None:
    """Solve those of the tiny models that the settings apply to, without a word in the log."""
    logging.disable()
    try:
        with loading_code():
            for module in _ON_DEMAND:
                import_module(f"fdipa_cli.{module}")
            for text in MODELS:
                with suppress(InputError):
                    solve(read_bytes(text, "warm-up"), replace(settings, time_limit=None))
    finally:
        logging.disable(logging.NOTSET)
