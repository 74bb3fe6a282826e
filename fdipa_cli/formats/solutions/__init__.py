"""Solution and history files. Numbers are written with the fewest digits that read back exactly."""

from fdipa_cli.formats.solutions import as_csv, as_json, as_sol
from fdipa_cli.formats.solutions.as_csv import render_history
from fdipa_cli.formats.solutions.from_json import read_solution
from fdipa_cli.model import Model
from fdipa_cli.result import Result

__all__ = ["SUFFIXES", "read_solution", "render_history", "render_solution"]

_RENDERERS = {".json": as_json.render, ".csv": as_csv.render, ".sol": as_sol.render}
SUFFIXES = tuple(_RENDERERS)


def render_solution(model: Model | None, result: Result, suffix: str) -> bytes:
    """The content of a solution file in the format that `suffix` names. `model` is None if it could not be read."""
    if suffix.lower() not in _RENDERERS:
        raise ValueError(f"a solution file ends in {', '.join(SUFFIXES)}, not {suffix!r}")
    return _RENDERERS[suffix.lower()](model, result)
