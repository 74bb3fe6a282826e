"""Why a problem is infeasible or unbounded, in the user's own constraints and variables."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fdipa_cli import Result
from fdipa_cli.adapters.common import Floats
from fdipa_cli.adapters.cvxpy.model import Model
from fdipa_cli.adapters.cvxpy.names import Part, column_parts, row_parts

_Item = TypeVar("_Item")

#: Below this fraction of the largest, a certificate's entry is what the iterations left of 0.
_DUST = 1e-6
_MOST_LISTED = 5
#: A longer constraint is named only by its place in the list.
_MOST_CHARACTERS = 60


def explained(result: Result, model: Model, problem: Any, data: dict[str, Any]) -> Result:
    """The result, with the user's names in place of the compiled problem's rows and columns."""
    result = replace(result, warnings=tuple(renamed(text, problem, data) for text in result.warnings))
    proof = result.certificate
    if proof and proof.rows is not None:
        parts = row_parts(problem, data)
        shortfall = "" if result.violations is None else f"; {_shortfall(np.abs(result.violations), parts)}"
        return replace(result, message=_conflict(model, proof.rows, parts) + shortfall)
    if proof and proof.columns is not None:
        moves = _without_dust(np.abs(proof.columns))
        if moved := [part for part in _heaviest(column_parts(problem, data), moves) if part.source is not None]:
            names = _listed(moved, lambda part: part.source.name() + _entries(part, moves))
            return replace(result, message=f"the objective improves without end along {names}")
    return result


def renamed(text: str, problem: Any, data: dict[str, Any]) -> str:
    """The model has no names of its own, so fdipa calls its rows r0, r1, … and its columns x0, x1, …."""

    def name(found: re.Match[str]) -> str:
        is_row, place = found[1] == "r", int(found[2])
        part = next(part for part in (row_parts if is_row else column_parts)(problem, data) if place < part.places.stop)
        if part.source is None:
            return f"a {'row' if is_row else 'variable'} that CVXPY added"
        own: str = _constraint(part) if is_row else part.source.name()
        return own + _entries(part, np.eye(1, part.places.stop, place)[0])

    return re.sub(r"\b([rx])(\d+)\b", name, text)


def _conflict(model: Model, weights: Floats, parts: list[Part]) -> str:
    """Rows are ranked by weight times size, so that the units in which each is written do not matter."""
    matrix = abs(model.matrix.to_scipy())
    sizes = matrix.max(axis=1).toarray()
    fractions = _without_dust(np.abs(weights) * np.where(sizes > 0, sizes, 1))
    involved = _heaviest(parts, fractions)
    own = [part for part in involved if part.source is not None]
    bounded = np.isfinite(model.col_lower) | np.isfinite(model.col_upper)
    leaning = np.abs(model.matrix.transposed_dot(weights)) > _DUST * (matrix.T @ np.abs(weights))
    implied = "what the atoms and the variables' attributes imply"
    if not own:
        return f"no point meets {implied}"
    names = _listed(own, lambda part: _constraint(part) + _entries(part, fractions))
    alone = len(own) == len(involved) and not (bounded & leaning).any()
    return f"these cannot all hold: {names}" + ("" if alone else f"; given {implied}")


def _shortfall(misses: Floats, parts: list[Part]) -> str:
    def miss(part: Part) -> str:
        subject = "rows that CVXPY added" if part.source is None else _constraint(part) + _entries(part, misses)
        return f"{subject} by {misses[part.places].sum():.7g}"

    return f"the least violation is {misses.sum():.7g} in total ({_listed(_heaviest(parts, misses), miss)})"


def _without_dust(weights: Floats) -> Floats:
    return np.where(weights > _DUST * weights.max(initial=0), weights, 0.0)


def _heaviest(parts: list[Part], weights: Floats) -> list[Part]:
    return sorted((part for part in parts if weights[part.places].any()), key=lambda part: -weights[part.places].max())


def _constraint(part: Part) -> str:
    text = part.source.label or " ".join(str(part.source).split())
    return f"constraints[{part.number}]" + (f" ({text})" if part.source.label or len(text) <= _MOST_CHARACTERS else "")


def _entries(part: Part, weights: Floats) -> str:
    """Nothing if all of them have weight."""
    own = weights[part.places]
    if own.all() or not part.entrywise:
        return ""
    return " at " + _listed(part.indices(np.flatnonzero(own)), "[{}]".format, " ")


def _listed(items: Sequence[_Item], describe: Callable[[_Item], str], separator: str = ", ") -> str:
    more = len(items) - _MOST_LISTED
    return separator.join(map(describe, items[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
