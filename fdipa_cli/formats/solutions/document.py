"""Turns the content of a solution file, in the layout of a JSON one, into a result for its model."""

import json
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.formats.scan import quoted
from fdipa_cli.formats.solutions.as_json import CERTIFICATE_KEYS, POINT_KEYS, names_for
from fdipa_cli.formats.text import counted
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.model import LinearProgram, Model, SemidefiniteProgram
from fdipa_cli.result import Certificate, Result
from fdipa_cli.settings import Status

_NUMBERS = ("objective", "dual_objective", "bound", "primal_residual", "dual_residual", "gap", "tolerance")
#: The other scalar keys of the summary, by their type and its name in a message.
_SCALARS = (
    (str, "text", ("name", "file", "method", "backend", "scaling", "message")),
    (bool, "true or false", ("strictly_feasible", "maximize")),
    (int, "a whole number", ("iterations", "phase1_iterations", "cg_iterations", "m", "n")),
)
_DIMACS_MEASURES = 6


Document: TypeAlias = dict[str, Any]


def to_result(document: Document, model: Model) -> Result:
    """Raises InputError if it is damaged or is for another model. Keys that it does not know are ignored."""
    if document.get("kind") not in (None, model.kind):
        kind = quoted(str(document["kind"]))
        raise InputError(f"the solution is of kind {kind} but the problem is an {model.kind.upper()}")
    fields = {"name": model.name, "kind": model.kind, **_summary(document)}
    fields |= _vectors(document, POINT_KEYS[model.kind], model, "")
    if (proof := document.get("certificate")) is not None:
        proof = typed("certificate", proof, dict, "an object")
        fields["certificate"] = Certificate(**_vectors(proof, CERTIFICATE_KEYS[model.kind], model, "certificate."))
    return Result(**fields)


def typed(label: str, value: Any, kind: type, description: str) -> Any:
    if type(value) is not kind:
        raise InputError(f"{label} must be {description}")
    return value


def _summary(document: Document) -> dict[str, Any]:
    given = {key: value for key, value in document.items() if value is not None}
    if document["status"] not in list(Status):
        raise InputError(f"status is {quoted(str(document['status']))}, not one of {', '.join(Status)}")
    fields: dict[str, Any] = {"status": Status(document["status"])}
    fields |= {key: _number(key, given[key]) for key in _NUMBERS if key in given}
    for kind, description, keys in _SCALARS:
        fields |= {key: typed(key, given[key], kind, description) for key in keys if key in given}
    seconds = dict.fromkeys(("read", "solve", "total"), 0) | typed(
        "seconds", given.get("seconds", {}), dict, "an object"
    )
    fields["seconds"] = {key: _number("each of seconds", value) for key, value in seconds.items()}
    fields["warnings"] = _texts("warnings", given.get("warnings", []))
    return fields


def _number(label: str, value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
        raise InputError(f"{label} must be a finite number, not {json.dumps(value):.40}")
    return float(value)


def _texts(label: str, values: Any) -> tuple[str, ...]:
    return tuple(typed(f"each of {label}", text, str, "text") for text in typed(label, values, list, "a list"))


def _vectors(owner: dict[str, Any], keys: Sequence[str], model: Model, prefix: str) -> dict[str, Any]:
    return {key: _vector(prefix + key, key, owner[key], model) for key in keys if owner.get(key) is not None}


def _vector(label: str, key: str, value: Any, model: Model) -> Any:
    if key == "crossed_bounds":
        return _texts(label, value)
    if isinstance(model, LinearProgram):
        # A certificate may leave out its zeros.
        return _by_name(label, value, names_for(model, key), complete=key in POINT_KEYS["lp"])
    if key == "dimacs":
        measures = _list(label, value, _DIMACS_MEASURES)
        return tuple(np.nan if error is None else _number(f"each of {label}", error) for error in measures)
    return _blocks(label, value, model) if key == "Y" else _array(label, value, len(model.cost))


def _by_name(label: str, value: Any, names: Sequence[str], complete: bool) -> Floats:
    given = typed(label, value, dict, "an object of numbers by name")
    if unknown := given.keys() - set(names):
        raise InputError(
            f"{label} has {counted(len(unknown), 'name')} not in the problem, such as {quoted(min(unknown))}"
        )
    if complete and (missing := set(names) - given.keys()):
        raise InputError(
            f"{label} lacks {counted(len(missing), 'name')} of the problem, such as {quoted(min(missing))}"
        )
    return np.array([_number(f"{label}[{quoted(name)}]", given.get(name, 0)) for name in names], np.float64)


def _list(label: str, value: Any, length: int) -> list[Any]:
    items: list[Any] = typed(label, value, list, "a list")
    if len(items) != length:
        raise InputError(f"{label} has {counted(len(items), 'item')} where the problem needs {length:,}")
    return items


def _array(label: str, value: Any, length: int) -> Floats:
    each = f"each of {label}"
    return np.array([_number(each, item) for item in _list(label, value, length)], np.float64)


def _blocks(label: str, value: Any, model: SemidefiniteProgram) -> tuple[Floats, ...]:
    blocks = zip(_list(label, value, len(model.block_sizes)), model.block_sizes, strict=True)
    return tuple(_block(f"{label}[{number}]", block, size) for number, (block, size) in enumerate(blocks))


def _block(label: str, value: Any, size: int) -> Floats:
    if size < 0:
        return _array(label, value, -size)
    return np.array([_array(f"{label}[{i}]", row, size) for i, row in enumerate(_list(label, value, size))])
