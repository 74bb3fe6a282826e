"""Solution and history files. Numbers are written with the fewest digits that read back exactly."""

import os
import re

from fdipa_cli.errors import InputError
from fdipa_cli.formats.solutions import as_csv, as_json, as_sol, from_csv, from_json, from_sol
from fdipa_cli.formats.solutions.as_csv import render_history
from fdipa_cli.formats.solutions.document import Document, to_result
from fdipa_cli.formats.source import errors_in, load, to_text
from fdipa_cli.model import LinearProgram, Model
from fdipa_cli.result import Result

__all__ = ["SUFFIXES", "read_solution", "render_history", "render_solution"]

_RENDERERS = {".json": as_json.render, ".csv": as_csv.render, ".sol": as_sol.render}
SUFFIXES = tuple(_RENDERERS)


def render_solution(model: Model | None, result: Result, suffix: str) -> bytes:
    """The content of a solution file in the format that `suffix` names. `model` is None if it could not be read."""
    if suffix.lower() not in _RENDERERS:
        raise ValueError(f"a solution file ends in {', '.join(SUFFIXES)}, not {suffix!r}")
    return _RENDERERS[suffix.lower()](model, result)


def read_solution(path: str | os.PathLike[str], model: Model) -> Result:
    """Read any of the three formats, found by content. Raises InputError if it is damaged or is for another model."""
    file = os.fsdecode(path)
    with errors_in(file):
        return to_result(_parse(to_text(load(file)).content.decode(), model), model)


def _parse(text: str, model: Model) -> Document:
    if re.match(r'"?type\b', text):
        return from_csv.parse(text, model)
    if re.match(r"\s*Model status", text):
        if not isinstance(model, LinearProgram):
            raise InputError("this is HiGHS's solution of an LP, but the problem is an SDP")
        return from_sol.parse_highs(text, model)
    if re.match(r"\s*[-+]?\.?\d", text):
        if isinstance(model, LinearProgram):
            raise InputError("this seems to be CSDP's solution of an SDP, but the problem is an LP")
        return from_sol.parse_csdp(text, model)
    return from_json.parse(text)
