"""A checked model's successors. Only what changes is checked and copied; the rest is shared, and never written to."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.model import Model, checks
from fdipa_cli.model.conic import ConeProgram
from fdipa_cli.model.linear import Polyhedral
from fdipa_cli.model.program import Program
from fdipa_cli.model.quadratic import QuadraticProgram, settled_quadratic
from fdipa_cli.settings import KIND_NOUNS
from fdipa_cli.sparse import SparseMatrix

P = TypeVar("P", bound=Program)
L = TypeVar("L", bound=Polyhedral)

_ABSENT = {"row_lower": -np.inf, "row_upper": np.inf, "col_lower": -np.inf, "col_upper": np.inf}


def _mapped(model: P, change: Any) -> P:
    fields: dict[str, Any] = {}
    for name, value in vars(model).items():
        if isinstance(value, np.ndarray):
            fields[name] = change(value)
        elif isinstance(value, SparseMatrix):
            fields[name] = SparseMatrix(value.height, change(value.starts), change(value.rows), change(value.values))
    return model._with(**fields)


def copied(model: P) -> P:
    """The model with arrays of its own."""
    return _mapped(model, np.ndarray.copy)


def read_only(model: P) -> P:
    """A view of the model, through which its arrays cannot be changed."""

    def view(array: Floats) -> Floats:
        array = array.view()
        array.flags.writeable = False
        return array

    return _mapped(model, view)


def updated(model: Model, given: Mapping[str, Any]) -> Model:
    """The model with other values in these fields, each of the shape that it has now."""
    fields: dict[str, Any] = {}
    for name, value in given.items():
        old = vars(model).get(name)
        if old is None:
            raise InputError(f"{KIND_NOUNS[model.kind]} has no {name} to update")
        if name == "matrix":
            fields[name] = _matrix(value, *old.shape)
        elif name == "quadratic":
            assert isinstance(model, QuadraticProgram | ConeProgram)
            square = settled_quadratic(checks.symmetric(name, value, old.width), model.col_names, model.maximize)
            fields[name] = square.with_values(square.values.copy())
        else:
            fields[name] = _vector(name, value, len(old))
    return model._with(**fields)


def with_rows(model: L, matrix: Any, bounds: Mapping[str, Any], namer: "Namer", names: Any) -> L:
    rows = _matrix(matrix, None, model.shape[1])
    fields = _extended(model, bounds, rows.height)
    fields["matrix"] = model.matrix.above(rows)
    fields["row_names"] = namer.extended(model.row_names, names, rows.height)
    return model._with(**fields)


def with_columns(model: L, matrix: Any, vectors: Mapping[str, Any], namer: "Namer", names: Any) -> L:
    """The new columns have no quadratic terms."""
    columns = _matrix(matrix, model.shape[0], None)
    fields = _extended(model, vectors, columns.width)
    fields["matrix"] = model.matrix.beside(columns)
    fields["col_names"] = namer.extended(model.col_names, names, columns.width)
    if isinstance(model, QuadraticProgram):
        old = model.quadratic
        starts = np.pad(old.starts, (0, columns.width), "edge")
        fields["quadratic"] = SparseMatrix(old.height + columns.width, starts, old.rows, old.values)
    return model._with(**fields)


def staying(indices: Any, count: int) -> Flags:
    """Which of so many rows or columns are not among the indices."""
    numbers = checks.numbers("indices", list(indices) if isinstance(indices, set | frozenset) else indices)
    if np.asarray(indices).dtype == bool:
        raise InputError("indices must be whole numbers, not True or False")
    kept = np.ones(count, bool)
    kept[checks.indices("indices", np.atleast_1d(numbers), numbers.size, count)] = False
    return kept


def only_rows(model: L, kept: Flags) -> L:
    fields: dict[str, Any] = {name: getattr(model, name)[kept] for name in ("row_lower", "row_upper")}
    fields["matrix"] = model.matrix.take_rows(np.flatnonzero(kept))
    fields["row_names"] = tuple(compress(model.row_names, kept.tolist()))
    return model._with(**fields)


def only_columns(model: L, kept: Flags) -> L:
    fields: dict[str, Any] = {name: getattr(model, name)[kept] for name in ("cost", "col_lower", "col_upper")}
    fields["matrix"] = model.matrix.take_columns(chosen := np.flatnonzero(kept))
    fields["col_names"] = tuple(compress(model.col_names, kept.tolist()))
    if isinstance(model, QuadraticProgram):
        fields["quadratic"] = model.quadratic.take_columns(chosen).take_rows(chosen)
    return model._with(**fields)


class Namer:
    """Names new rows or columns by a prefix and a number. No number comes twice, so a name always means one thing."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self._number = prefix, 0
        self._latest: Sequence[str] = ()
        self._taken: set[str] = set()

    def extended(self, old: Sequence[str], given: Any, count: int) -> tuple[str, ...]:
        if old is not self._latest:
            self._latest, self._taken = old, set(old)
        if given is None:
            new: list[str] = []
            self._number = max(self._number, len(old))
            while len(new) < count:
                if (name := f"{self._prefix}{self._number}") not in self._taken:
                    new.append(name)
                self._number += 1
        else:
            new = list(checks.texts("names", [given] if isinstance(given, str) else given))
            if not len(new) == len(set(new) - self._taken) == count:
                raise InputError(f"names must hold {count} different names that the model does not have yet")
        self._taken.update(new)
        self._latest = (*old, *new)
        return self._latest


def _extended(model: Polyhedral, vectors: Mapping[str, Any], count: int) -> dict[str, Any]:
    return {name: np.concatenate([getattr(model, name), _vector(name, new, count)]) for name, new in vectors.items()}


def _vector(name: str, values: Any, size: int) -> Floats:
    if name in _ABSENT:
        return checks.settled_bound(name, checks.vector(name, values, size), _ABSENT[name])
    return checks.finite(name, values, size).copy()


def _matrix(given: Any, height: int | None, width: int | None) -> SparseMatrix:
    """None stands for any number."""
    matrix = checks.matrix("matrix", given)
    if height not in (None, matrix.height) or width not in (None, matrix.width):
        wanted = ", ".join("any" if size is None else str(size) for size in (height, width))
        raise InputError(f"matrix has shape {matrix.shape}, not ({wanted})")
    if isinstance(given, SparseMatrix):
        return matrix.with_values(matrix.values.copy()).detached()
    return matrix
