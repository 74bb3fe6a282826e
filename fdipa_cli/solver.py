"""`Solver`, which holds a model through changes and solves, and `solve`, which uses one once."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from fdipa_cli import pipeline
from fdipa_cli.errors import InputError
from fdipa_cli.formats import read
from fdipa_cli.kept import Kept
from fdipa_cli.method.monitor import with_time_spent
from fdipa_cli.model import LinearProgram, Model, Program, QuadraticProgram, changes, checked
from fdipa_cli.result import Callback, Result
from fdipa_cli.settings import KIND_NOUNS, Settings, Status

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from fdipa_cli.lp.vertex.resolve import Resolver


class Solver:
    """A copy of a model, or the model in a file, to be changed and solved again and again.

    Each solve starts from the last solution, and with `vertex=True` an LP goes on from its last basis. Each `Result` is
    checked on the model as it then is, and later changes do not alter it. Limits count for each solve. A change that is
    not well formed raises InputError and changes nothing. One thread at a time may use a solver.
    """

    _resolver: Resolver | None = None
    _kept: Kept | None = None

    def __init__(self, model: Model | str | os.PathLike[str], settings: Settings | None = None) -> None:
        settings = settings or Settings()
        own = read(model) if isinstance(model, str | os.PathLike) else changes.copied(checked(model))
        self._hold(own, replace(settings, irreducible=bool(settings.irreducible)))
        self._row_namer, self._column_namer = changes.Namer("r"), changes.Namer("x")
        self._kept = Kept() if settings.centered else None
        if settings.vertex:
            from fdipa_cli.lp.vertex.resolve import Resolver

            self._resolver = Resolver()

    def _hold(self, model: Model, settings: Settings) -> Solver:
        """The model has been checked, and nothing else will write to it."""
        pipeline.require_applicable(settings, model)
        self._model, self._settings = model, settings
        self._last: Result | None = None
        return self

    @property
    def model(self) -> Model:
        """The model as it is now. Its arrays are read-only, and later changes do not alter them."""
        return changes.read_only(self._model)

    def solve(
        self,
        *,
        start: Result | str | os.PathLike[str] | None = None,
        callback: Callback | None = None,
        stop: Callable[[], object] | None = None,
    ) -> Result:
        """Solve the model as it is now. The arguments are those of the function `solve`.

        `start` is by default the last result that was optimal.
        """
        earlier = self._last if start is None else self._read_start(start)
        kept, self._kept = self._kept, self._kept and Kept()
        result = pipeline.solve_model(self._model, self._settings, callback, stop, self._resolver, earlier, kept)
        # A solve that was cut short may have left a thread at work in the buffers.
        if result.status not in (Status.TIME_LIMIT, Status.INTERRUPTED):
            self._kept = kept
        if result.status == Status.OPTIMAL:
            self._last = result
        return result

    def _read_start(self, start: Result | str | os.PathLike[str]) -> Result:
        if not self._settings.centered:
            raise InputError(f"a start applies to the method centered, and this is {self._settings.method}")
        if isinstance(start, Result):
            return start
        if not isinstance(start, str | os.PathLike):
            raise TypeError(f"start must be a Result or a path, not {type(start).__name__}")
        from fdipa_cli.formats.solutions import read_start

        return read_start(start, self._model)

    def update(
        self,
        *,
        cost: ArrayLike | None = None,
        matrix: Any = None,
        quadratic: Any = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        col_lower: ArrayLike | None = None,
        col_upper: ArrayLike | None = None,
        rhs: ArrayLike | None = None,
    ) -> None:
        """Replace whole fields of the model with ones of the same shape. A scalar stands for every entry of a vector.

        A matrix may have its entries in other places than before. Of these fields, an SDP has only `cost`.
        """
        given = {
            "cost": cost,
            "matrix": matrix,
            "quadratic": quadratic,
            "row_lower": row_lower,
            "row_upper": row_upper,
            "col_lower": col_lower,
            "col_upper": col_upper,
            "rhs": rhs,
        }
        self._model = changes.updated(self._model, {name: value for name, value in given.items() if value is not None})
        if self._resolver and matrix is not None:
            self._resolver.note_new_matrix()

    def add_rows(
        self,
        matrix: Any,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        """Append rows to an LP or a QP. `matrix` has one column for each of the model's."""
        bounds = {"row_lower": row_lower, "row_upper": row_upper}
        self._model = changes.with_rows(self._polyhedral("add_rows"), matrix, bounds, self._row_namer, names)

    def add_columns(
        self,
        cost: ArrayLike,
        matrix: Any,
        col_lower: ArrayLike = 0.0,
        col_upper: ArrayLike = np.inf,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        """Append columns, without quadratic terms, to an LP or a QP. `matrix` has one row for each of the model's."""
        vectors = {"cost": cost, "col_lower": col_lower, "col_upper": col_upper}
        self._model = changes.with_columns(self._polyhedral("add_columns"), matrix, vectors, self._column_namer, names)

    def remove_rows(self, indices: ArrayLike) -> None:
        """Remove these rows, counted from 0, of an LP or a QP. The others keep their order and their names."""
        model = self._polyhedral("remove_rows")
        self._model = changes.only_rows(model, kept := changes.staying(indices, model.shape[0]))
        if self._resolver:
            self._resolver.keep_rows(kept)

    def remove_columns(self, indices: ArrayLike) -> None:
        """As `remove_rows`."""
        model = self._polyhedral("remove_columns")
        self._model = changes.only_columns(model, kept := changes.staying(indices, model.shape[1]))
        if self._resolver:
            self._resolver.keep_columns(kept)

    def _polyhedral(self, action: str) -> LinearProgram | QuadraticProgram:
        if not isinstance(self._model, LinearProgram | QuadraticProgram):
            raise InputError(f"{action} applies to LPs and QPs, and this is {KIND_NOUNS[self._model.kind]}")
        return self._model


def solve(
    problem: Model | str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    start: Result | str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    stop: Callable[[], object] | None = None,
) -> Result:
    """Solve a model, or the model file at a path.

    `start` is a result, or a solution or basis file, of this model or a similar one. It is matched by name, and left
    aside if it is too far from an optimum to help.

    `callback` gets every `Iteration`; if it returns a true value, the run ends as `interrupted` with its best iterate.
    So it does within 3 seconds once `stop()` is true. With `stop` or a time limit, both may run in another thread.
    BLAS thread counts are changed during the solve and restored after it.

    Raises InputError for a file that cannot be read, a model that is not well formed, an SDP too large for memory, or
    an option for another kind.
    """
    settings = settings or Settings()
    if isinstance(problem, Program):
        return _for_one_solve(checked(problem), settings).solve(start=start, callback=callback, stop=stop)
    started = perf_counter()
    model = read(problem)
    reading = perf_counter() - started
    try:
        result = _for_one_solve(model, with_time_spent(settings, reading)).solve(
            start=start, callback=callback, stop=stop
        )
    except InputError as error:
        raise InputError(error.cause, error.file or os.fspath(problem), error.line) from None
    seconds = {**result.seconds, "read": reading, "total": perf_counter() - started}
    return replace(result, file=os.fspath(problem), seconds=seconds)


def _for_one_solve(model: Model, settings: Settings) -> Solver:
    """It needs no copy of the model."""
    return object.__new__(Solver)._hold(model, settings)
