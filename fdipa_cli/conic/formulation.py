"""The auxiliary problems and certificates of QPs and cone programs, where they differ from an LP's.

A cone is loosened along its unit vector, which lies inside it. A ray d keeps to the same cones, with no right-hand
side, and has P·d = 0.
"""

from functools import partial

import numpy as np

from fdipa_cli.conic import stages, standard_form
from fdipa_cli.conic.column_form import padded
from fdipa_cli.kept import Kept
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import ranks_within
from fdipa_cli.kernels.vectors import largest_by
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.lp.formulation import Formulation, describe_bounds, recession, row_weights
from fdipa_cli.lp.runs import RowModel
from fdipa_cli.method.search import listed
from fdipa_cli.method.stage import Chain, Change
from fdipa_cli.method.stems import grouped
from fdipa_cli.model import ConeProgram, LinearProgram, QuadraticProgram
from fdipa_cli.model.conic import EXPONENTIAL, KINDS, POWER, ROTATED, SECOND_ORDER, SEMIDEFINITE, ZERO, ConeList
from fdipa_cli.model.elastic import elastic
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.conic import ConeCheck
from fdipa_cli.verify.quadratic import QuadraticCheck


class _Curved(Formulation):
    def prepare(self, model: RowModel, settings: Settings, kept: Kept | None) -> Change[StandardForm]:
        if isinstance(model, LinearProgram):
            return super().prepare(model, settings, kept)
        return Chain(model, (stages.prepare, partial(standard_form.apply, kept=kept)), settings)


class QuadraticFormulation(_Curved):
    """Both searches are LPs."""

    def __init__(self, model: QuadraticProgram) -> None:
        self._model, self._check = model, QuadraticCheck(model)
        super().__init__(self._check, self._check.rows)

    def elastic(self, units: Floats, prices: Floats, most: float) -> QuadraticProgram:
        linear = elastic(self.rows.model, units, prices, most)
        return QuadraticProgram._unchecked(**vars(linear), quadratic=padded(self._model.quadratic, linear.shape[1]))

    def directions(self) -> LinearProgram | None:
        if (linear := recession(self.rows.model)) is None:
            return None
        matrix = _above_curvature(linear.matrix, self._model.quadratic)
        zeros = np.zeros(matrix.height - linear.shape[0])
        lower, upper = np.append(linear.row_lower, zeros), np.append(linear.row_upper, zeros)
        return linear._with(matrix=matrix, row_lower=lower, row_upper=upper, row_names=())

    def ray(self, direction: Floats) -> Floats | None:
        return self._check.improving_ray(direction)


class ConeFormulation(_Curved):
    def __init__(self, model: ConeProgram) -> None:
        self._model, self._check = model, ConeCheck(model)
        super().__init__(self._check, self._check.rows)

    def _constraints(self) -> ConeProgram:
        width = self._model.shape[1]
        flat = SparseMatrix.from_entries((width, width), [], [], [])
        return self._model._with(cost=np.zeros(width), quadratic=flat, offset=0.0, maximize=False, statement=None)

    def elastic(self, units: Floats, prices: Floats, most: float) -> ConeProgram:
        return _loosened(self._model, units, prices, most)

    def least_violation(self) -> ConeProgram:
        """A cone's rows share the largest of their units, since a constant row has none of its own."""
        groups = _groups(self._model.cones)
        units = largest_by(groups, self.rows.row_units, len(groups))[groups]
        return _loosened(self._constraints(), units, np.ones(len(units)), np.inf)

    def directions(self) -> ConeProgram | None:
        if (linear := recession(self.rows.model)) is None:
            return None
        model, matrix = self._model, _above_curvature(linear.matrix, self._model.quadratic)
        added = matrix.height - model.shape[0]
        return self._constraints()._with(
            cost=linear.cost,
            maximize=model.maximize,
            matrix=matrix,
            rhs=np.zeros(matrix.height),
            cones=ConeList.from_codes(np.append(model.cones.kinds, ZERO), np.append(model.cones.parameters, added)),
            col_lower=linear.col_lower,
            col_upper=linear.col_upper,
            row_names=(),
        )

    def conflict(self, duals: Floats) -> Floats | None:
        return self._check.farkas_certificate(duals)

    def beyond_tolerance(self, conflict: Floats, x: Floats, tolerance: float) -> bool:
        return self._check.beyond_tolerance(conflict, x, tolerance)

    def involves_cones(self, conflict: Floats) -> bool:
        return bool(conflict[self._model.cones.row_kinds() >= SECOND_ORDER].any())

    def ray_start(self, x: Floats, tolerance: float) -> Floats | None:
        point = self._check.feasible_near(x)
        return point if point is not None and self._check.primal_residual(point) <= tolerance else None

    def describe(self, conflict: Floats) -> str:
        model, weights = self._model, row_weights(self.rows, conflict)
        cones, names, curved = model.cones, model.row_names, model.cones.row_kinds() >= SECOND_ORDER
        owners = np.repeat(np.arange(len(cones), dtype=np.int32), cones.sizes)

        def cone(number: int) -> str:
            first, last = names[cones.starts[number]], names[cones.starts[number + 1] - 1]
            return f"{first} to {last} ({KINDS[cones.kinds[number]]})"

        rows = grouped("row", weights * ~curved, names, names.__getitem__)
        heaviest = listed(largest_by(owners, weights * curved, len(cones)), cone)
        named = "; ".join(filter(None, (rows, heaviest and f"cones {heaviest}")))
        return f"these cannot all hold: {named}{describe_bounds(self.rows.model, -conflict)}"

    def ray(self, direction: Floats) -> Floats | None:
        return self._check.improving_ray(direction)


def _above_curvature(matrix: SparseMatrix, quadratic: SparseMatrix) -> SparseMatrix:
    """The matrix with the nonzero rows of P below it."""
    return matrix.transposed().beside(quadratic.take_columns(np.flatnonzero(quadratic.counts()))).transposed()


def _groups(cones: ConeList) -> Ints:
    """For each row, the first row of its curved cone, or else the row itself."""
    rows, heads = np.arange(cones.starts[-1]), np.repeat(cones.starts[:-1], cones.sizes)
    return np.where(cones.row_kinds() >= SECOND_ORDER, heads, rows).astype(np.int32)


def _unit_vector(cones: ConeList) -> Floats:
    """A point inside every cone but the zero ones, where it is 1."""
    kinds, heads, unit = cones.kinds, cones.starts[:-1], (cones.row_kinds() < SECOND_ORDER).astype(np.float64)
    unit[heads[kinds >= SECOND_ORDER]] = 1
    unit[heads[(kinds == ROTATED) | (kinds == POWER)] + 1] = 1
    unit[heads[kinds == EXPONENTIAL, None] + np.arange(3)] = -1, 1, 1
    orders = cones.parameters[kinds == SEMIDEFINITE].astype(np.int64)
    places = ranks_within(orders)
    unit[np.repeat(heads[kinds == SEMIDEFINITE], orders) + places * (places + 3) // 2] = 1
    return unit


def _loosened(model: ConeProgram, units: Floats, prices: Floats, most: float) -> ConeProgram:
    """One more column for each curved cone and inequality, and two for each equality, at its dearest row's price."""
    height, groups, unit = model.shape[0], _groups(model.cones), _unit_vector(model.cones)
    rows, heads = np.flatnonzero(unit), np.flatnonzero(groups == np.arange(height))
    equalities = np.flatnonzero(model.cones.row_kinds() == ZERO)
    misses = SparseMatrix.from_entries(
        (height, len(heads)), rows, heads.searchsorted(groups[rows]), -(unit * units)[rows]
    ).beside(SparseMatrix.unit_columns(height, equalities, units[equalities]))
    costs = np.append(largest_by(groups, prices, height)[heads], prices[equalities])
    return model._with(
        cost=np.append(model.cost, -costs if model.maximize else costs),
        matrix=model.matrix.beside(misses),
        quadratic=padded(model.quadratic, model.shape[1] + len(costs)),
        col_lower=np.append(model.col_lower, np.zeros(len(costs))),
        col_upper=np.append(model.col_upper, np.full(len(costs), most)),
        col_names=(),
        statement=None,
    )
