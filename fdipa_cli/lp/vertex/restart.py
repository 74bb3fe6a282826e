"""Carries a basis over to a changed LP, with as much of its scaling, factor and pricing weights as stays valid."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.vectors import largest_by
from fdipa_cli.lp.vertex.form import Form, State, States
from fdipa_cli.lp.vertex.simplex import FEASIBILITY, Simplex, typical_size
from fdipa_cli.model import LinearProgram
from fdipa_cli.result import Basis
from fdipa_cli.scaling import power_of_two

_CODES = {state.name.lower(): state.value for state in State}


class Restart:
    """A basis of an earlier model. Rows and columns are only appended, so those that it still has come first now."""

    def __init__(self, shape: tuple[int, int], basis: Basis | None) -> None:
        """Without a basis, that of the rows' own variables."""
        height, width = shape
        self._columns, self._rows = np.arange(width), width + np.arange(height)
        self._states: States = np.repeat([State.ZERO, State.BASIC], [width, height]).astype(np.int8)
        if basis is not None:
            self._states[:] = [_CODES[word] for word in (*basis.columns, *basis.rows)]
        #: The last simplex and its model, while the entries that remain of its matrix are as they were.
        self._last: tuple[Simplex, LinearProgram] | None = None
        #: How many more entries may be added before the whole matrix is scaled again.
        self._unscaled = 0

    def __getstate__(self) -> dict[str, object]:
        """A copy has the basis, and factors it anew."""
        return vars(self) | {"_last": None}

    def keep_rows(self, kept: Flags) -> None:
        self._rows = self._rows[kept[: len(self._rows)]]

    def keep_columns(self, kept: Flags) -> None:
        self._columns = self._columns[kept[: len(self._columns)]]

    def keep_states_only(self) -> None:
        self._last = None

    def simplex(self, model: LinearProgram, poll: Callable[[], None]) -> Simplex:
        """The basis in this model, with its point."""
        last, self._last = self._last, None
        if last and last[1].matrix is model.matrix:
            simplex = last[0]
            simplex.tableau.report_to(poll)
            simplex.form.follow(last[1], model)
        else:
            simplex = self._rebuilt(model, last and last[0], poll)
        simplex.tableau.rest_all()
        simplex.find_point(1)
        form = simplex.form
        simplex.value_size = typical_size(simplex.values[simplex.tableau.basic], form.lower, form.upper)
        simplex.dual_size = typical_size(simplex.duals, form.cost)
        simplex.tolerate(FEASIBILITY)
        self._last = simplex, model
        return simplex

    def _rebuilt(self, model: LinearProgram, old: Simplex | None, poll: Callable[[], None]) -> Simplex:
        """A new column is nonbasic, and a new row's variable is basic."""
        height, width = model.shape
        origins = np.concatenate([self._columns, self._rows])
        places = np.concatenate([np.arange(len(self._columns)), width + np.arange(len(self._rows))])
        states = np.repeat([State.ZERO, State.BASIC], [width, height]).astype(np.int8)
        states[places] = self._states[origins]
        if old:
            self._unscaled -= abs(model.matrix.nonzeros + height - old.form.matrix.nonzeros)
        if old and self._unscaled > 0:
            form = Form.of(model, _factors(model, 1 / old.form.units[self._rows], old.form.units[self._columns]))
        else:
            form, old, self._unscaled = Form.of(model), None, model.matrix.nonzeros
        simplex = Simplex(form, np.zeros(len(states)), np.zeros(len(states)), states, poll)
        basic = None
        if old:
            simplex.tableau.weights[places] = old.tableau.weights[origins]
            if height == len(self._rows) == old.form.matrix.height:
                moved = np.full(len(old.states), -1, np.int32)
                moved[origins] = places
                basic = moved[old.tableau.basic]
        self._columns, self._rows, self._states = np.arange(width), width + np.arange(height), states
        if old and basic is not None and (basic >= 0).all():
            simplex.tableau.inherit(old.tableau, basic)
            simplex.tableau.report_to(poll)
        else:
            simplex.tableau.install(np.flatnonzero(states == State.BASIC).astype(np.int32))
        return simplex


def _factors(model: LinearProgram, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The old rows and columns keep their factors. Each new one gets a largest entry near 1."""
    matrix, (height, width) = model.matrix, model.shape
    if len(columns) < width:
        new = matrix.take_columns(np.arange(len(columns), width))
        entries = new.values * np.append(rows, np.zeros(height - len(rows)))[new.rows]
        columns = np.append(columns, _reciprocals(largest_by(new.columns(), entries, new.width)))
    if len(rows) < height:
        sizes = largest_by(matrix.rows, matrix.scaled(np.ones(height), columns).values, height)
        rows = np.append(rows, _reciprocals(sizes[len(rows) :]))
    return rows, columns


def _reciprocals(sizes: Floats) -> Floats:
    return power_of_two(1 / np.where(sizes > 0, sizes, 1.0))
