"""The stages that turn a norm in the objective into a sum of squares, where a matrix can then take it as its P.

If the norm is the whole objective, λ·‖w‖ and λ·‖w‖²/2 have the same minimisers, and the duals of the first are those of
the second divided by ‖w‖. Where the norm is within the tolerance of 0 that ratio has no digits, but then duals of 0
prove the point optimal. A norm that the model itself squares is a sum of squares whatever stands beside it.
"""

import numpy as np

from fdipa_cli.conic import matrix_variables
from fdipa_cli.conic.column_form import ColumnForm
from fdipa_cli.kernels.arrays import Floats, Longs
from fdipa_cli.method.stage import Chain, Change, Units
from fdipa_cli.model import LinearProgram
from fdipa_cli.model.conic import SECOND_ORDER, ConeList
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix


def alone(form: ColumnForm, settings: Settings) -> Change[ColumnForm] | None:
    """The only cost must be on the first column of a second-order cone, which must be in no row."""
    model, heads = form.linear, _heads(form)
    if not len(heads) or form.quadratic.nonzeros or np.count_nonzero(model.cost) != 1:
        return None
    cones = np.flatnonzero((model.cost[heads] > 0) & (model.matrix.counts()[heads] == 0))
    return _if_taken(form, _Alone(form, cones, settings.tolerance("cone")), settings) if len(cones) else None


def squared(form: ColumnForm, settings: Settings) -> Change[ColumnForm] | None:
    """The first column of the cone must only be tied to a multiple of itself, which is in P and nowhere else."""
    if not (len(heads := _heads(form)) and form.quadratic.nonzeros and form.linear.matrix.nonzeros):
        return None
    model, ties = form.linear, matrix_variables.Ties(form, heads)
    plain = (model.matrix.counts() == 1) & (model.cost == 0)
    fit = plain[ties.linear] & plain[ties.conic] & ties.replaceable & (ties.constants == 0) & (ties.curvature > 0)
    return _if_taken(form, _Squared(form, ties, np.flatnonzero(fit)), settings) if fit.any() else None


def _heads(form: ColumnForm) -> Longs:
    """The first columns of the second-order cones; none if no matrix could gain."""
    wanted = bool(matrix_variables.large_cones(form))
    return form.first_conic + form.cones.starts[: np.count_nonzero(form.cones.kinds == SECOND_ORDER) * wanted]


def _if_taken(form: ColumnForm, change: Change[ColumnForm], settings: Settings) -> Change[ColumnForm] | None:
    chain = Chain[ColumnForm](form, [lambda *_: change, matrix_variables.as_variables], settings)
    return chain if chain.model.quadratic.counts()[chain.model.first_conic :].any() else None


class _Squares(Change[ColumnForm]):
    """Each of these cones loses its first column. Its others follow the linear ones, and get its curvature."""

    name = "norms as sums of squares"

    def __init__(self, form: ColumnForm, cones: Longs, curvatures: Floats, rows: Longs, columns: Longs) -> None:
        """`rows` and `columns` go too."""
        model, first, listed = form.linear, form.first_conic, form.cones
        self._shape, self._heads = model.shape, first + listed.starts[cones]
        self._tails = [
            slice(head + 1, head + size) for head, size in zip(self._heads, listed.sizes[cones], strict=True)
        ]
        own = np.concatenate([np.arange(tail.start, tail.stop) for tail in self._tails])
        stay = np.delete(np.arange(model.shape[1]), np.concatenate([self._heads, own, columns]))
        self._order = order = np.concatenate([stay[stay < first], own, stay[stay >= first]])
        self._rows = np.delete(np.arange(model.shape[0]), rows)
        linear = LinearProgram._unchecked(
            cost=model.cost[order],
            matrix=model.matrix.take_columns(order).take_rows(self._rows),
            row_lower=model.row_lower[self._rows],
            row_upper=model.row_upper[self._rows],
            col_lower=model.col_lower[order],
            col_upper=model.col_upper[order],
            offset=model.offset,
        )
        given, new = form.quadratic.take_columns(order).take_rows(order), first - len(columns) + np.arange(len(own))
        values = np.append(given.values, np.repeat(curvatures, listed.sizes[cones] - 1))
        self.model = ColumnForm(
            linear,
            SparseMatrix.from_entries(given.shape, np.append(given.rows, new), np.append(given.columns(), new), values),
            ConeList.from_codes(np.delete(listed.kinds, cones), np.delete(listed.parameters, cones)),
        )

    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        values, duals = np.zeros(self._shape[1]), np.zeros(self._shape[0])
        values[self._order], duals[self._rows] = x, dual
        values[self._heads] = [np.linalg.norm(values[tail]) for tail in self._tails]
        return values, duals

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x[self._order], dual[self._rows]


class _Alone(_Squares):
    def __init__(self, form: ColumnForm, cones: Longs, tolerance: float) -> None:
        price, none = float(form.linear.cost.max()), np.zeros(0, np.int64)
        super().__init__(form, cones, np.array([price]), none, none)
        self._negligible, self.units = tolerance / price, Units(root=(form.linear.offset, price))

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        values, duals = self.directions(x, dual)
        norm = values[self._heads[0]]
        return values, duals / norm if norm > self._negligible else np.zeros(len(duals))

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return super().forward(x, dual * np.linalg.norm(x[self._tails[0]]))


class _Squared(_Squares):
    def __init__(self, form: ColumnForm, ties: matrix_variables.Ties, chosen: Longs) -> None:
        self._ties, self._chosen = ties, chosen
        columns = ties.linear[chosen].astype(np.int64)
        cones = form.cones.starts.searchsorted(ties.conic[chosen] - form.first_conic)
        super().__init__(form, cones, (ties.curvature * ties.slopes**2)[chosen], ties.rows[chosen], columns)

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        (values, duals), ties, chosen = self.directions(x, dual), self._ties, self._chosen
        values[ties.linear[chosen]] = own = ties.slopes[chosen] * values[self._heads]
        duals[ties.rows[chosen]] = own * (ties.curvature / ties.entries)[chosen]
        return values, duals
