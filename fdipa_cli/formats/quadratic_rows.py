"""States a file's linear and quadratic rows as cones. docs/formats.md has the cone of each kind of row.

A quadratic row is first turned into x'Qx + a'x ≤ b. In a *second-order form*, one or two variables, its *axes*, make Q
indefinite. What is left of Q is ‖Fx‖², and the cone's rows are one or two *heads* and then Fx.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdipa_cli.errors import InputError
from fdipa_cli.formats.forms import Forms
from fdipa_cli.formats.names import distinct
from fdipa_cli.formats.scan import quoted
from fdipa_cli.formats.text import likewise
from fdipa_cli.kernels.arrays import Flags, Floats, Longs
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.model import ConeProgram, LinearProgram
from fdipa_cli.model.conic import NONNEGATIVE, ROTATED, SECOND_ORDER, ZERO, ConeList, Statement
from fdipa_cli.model.convexity import rounding_allowance
from fdipa_cli.sparse import SparseMatrix


class ListedCone(NamedTuple):
    """A cone that the file states as a list of variables."""

    name: str
    kind: int
    parameter: float
    columns: Sequence[int]


class _Entries:
    def __init__(self) -> None:
        self.parts: list[Sequence[ArrayLike]] = []

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self.parts.append(np.broadcast_arrays(rows, columns, values))

    def matrix(self, height: int, width: int) -> SparseMatrix:
        return SparseMatrix.from_entries((height, width), *map(np.concatenate, zip(*self.parts, strict=True)))


class QuadraticRows:
    """Arrays with an entry for each quadratic row follow `self.rows`."""

    def __init__(self, linear: LinearProgram, forms: Forms, listed: list[ListedCone]) -> None:
        self.linear, self.forms, self.listed, self.warnings = linear, forms, listed, list(linear.warnings)
        self.rows, self.owners = np.unique(forms.rows, return_inverse=True)
        lower, upper = linear.row_lower[self.rows], linear.row_upper[self.rows]
        for row in self.rows[np.isfinite(lower) & np.isfinite(upper)][:1].tolist():
            cause = f"{self._label(row)} is quadratic and is an equality or has two sides, so it is not convex"
            raise InputError(cause, line=int(forms.of_row(row).lines.min()))
        self.signs = np.where(np.isfinite(upper), 1.0, -1.0)
        self.sides = np.where(np.isfinite(upper), upper, -lower)
        self.sloped = np.bincount(linear.matrix.rows, minlength=linear.shape[0])[self.rows] > 0
        self.form = forms.matrix.with_values(forms.matrix.values * self.signs[self.owners][forms.matrix.rows] / 2)
        #: The model's rows are `mix` times the file's, less `terms`. Beyond `mix`, `duals` leads back to the file's.
        self.mix, self.terms, self.duals = _Entries(), _Entries(), _Entries()
        self.kinds: list[ArrayLike] = []
        self.parameters: list[ArrayLike] = []
        self.rhs: list[Floats] = []
        self.names: list[str] = []

    def model(self, quadratic: SparseMatrix) -> ConeProgram:
        linear = self.linear
        self._add_linear_rows()
        if len(self.rows):
            with np.errstate(over="ignore"):
                self._add_quadratic_rows()
        self._add_listed_cones()
        height, (stated, width) = len(self.names), linear.shape
        mixed = self.mix.matrix(height, stated).times(linear.matrix)
        self.terms.add(mixed.rows, mixed.columns(), -mixed.values)
        self.duals.parts += self.mix.parts
        terms, duals = self.terms.matrix(height, width), self.duals.matrix(height, stated).transposed()
        return ConeProgram(
            cost=linear.cost,
            matrix=terms.with_values(-terms.values),
            rhs=np.concatenate(self.rhs),
            cones=ConeList.from_codes(np.concatenate(self.kinds), np.concatenate(self.parameters)),
            quadratic=quadratic,
            col_lower=linear.col_lower,
            col_upper=linear.col_upper,
            offset=linear.offset,
            maximize=linear.maximize,
            name=linear.name,
            row_names=tuple(distinct(self.names, settled=[True] * height)),
            col_names=linear.col_names,
            warnings=tuple(self.warnings),
            relaxed=linear.relaxed,
            statement=Statement(
                width, duals if linear.maximize else duals.with_values(-duals.values), tuple(linear.row_names)
            ),
        )

    def _label(self, row: int) -> str:
        return f"row {quoted(self.linear.row_names[row])}"

    def _append(self, kinds: ArrayLike, sizes: ArrayLike, rhs: Floats, stated: Longs) -> None:
        self.kinds.append(kinds)
        self.parameters.append(sizes)
        self.rhs.append(rhs)
        self.names += map(self.linear.row_names.__getitem__, stated.tolist())

    def _add_linear_rows(self) -> None:
        lower, upper = self.linear.row_lower, self.linear.row_upper
        straight = np.ones(len(lower), bool)
        straight[self.rows] = False
        equal, sides = lower == upper, np.stack([-lower, upper], axis=1)
        for kind, chosen in ((ZERO, equal[:, None] & [False, True]), (NONNEGATIVE, ~equal[:, None] & (sides < np.inf))):
            rows, is_upper = np.nonzero(chosen & straight[:, None])
            self.mix.add(len(self.names) + np.arange(len(rows)), rows, 2.0 * is_upper - 1)
            if len(rows):
                self._append([kind], [len(rows)], sides[rows, is_upper], rows)

    def _add_quadratic_rows(self) -> None:
        axes, weights = self._axes()
        factor, columns = self._factor(axes), self.forms.columns
        pivots, count = np.flatnonzero(factor.counts()), len(self.rows)
        sides, sloped, rows, signs = self.sides, self.sloped, self.rows, self.signs
        axis_counts = np.bincount(self.owners[axes], minlength=count)
        ball = ~sloped & (axis_counts == 0) & (sides != 0)
        shifted = (axis_counts > 0) & (sides != 0)
        heads = 2 * sloped + ball + axis_counts
        ranks = np.bincount(self.owners[~axes][pivots], minlength=count)
        sizes = heads + shifted + ranks
        start = len(self.names)
        firsts, rhs = start + starts_of(sizes)[:-1], np.zeros(int(sizes.sum()))
        roots = np.sqrt(np.abs(sides))

        # 2·(b − a'x)/(2g)·g ≥ ‖Fx‖². This g makes the two heads alike where a'x is no larger than b.
        second = np.maximum(roots[sloped], 1) / np.sqrt(2)
        self.mix.add(firsts[sloped], rows[sloped], signs[sloped] / (2 * second))
        rhs[firsts[sloped] - start], rhs[firsts[sloped] + 1 - start] = sides[sloped] / (2 * second), second

        # √b ≥ ‖Fx‖, or a row √−b beside Fx.
        for chosen, places in ((ball, firsts), (shifted, firsts + heads)):
            rhs[places[chosen] - start] = np.copysign(roots, sides)[chosen]
            self.duals.add(places[chosen], rows[chosen], signs[chosen] / (2 * roots[chosen]))

        owners = self.owners[axes]
        places = firsts[owners] + np.arange(len(owners)) - starts_of(axis_counts)[owners]
        self.terms.add(places, columns[axes], weights)
        self.duals.add(places, rows[owners], (signs * ~shifted)[owners] / np.sqrt(axis_counts[owners]))

        owners = self.owners[~axes][pivots]
        places = (firsts + heads + shifted - starts_of(ranks)[:-1])[owners] + np.arange(len(pivots))
        self.terms.add(np.repeat(places, factor.counts()[pivots]), columns[~axes][factor.rows], factor.values)
        self._append(np.array([ZERO, SECOND_ORDER, ROTATED])[heads], sizes, rhs, np.repeat(rows, sizes))

    def _lone_terms(self) -> tuple[Flags, Longs, Floats]:
        """The nodes that would be axes, given the right bounds; each node's first neighbour, and their entry in Q."""
        form, owners = self.form, self.owners
        firsts, lone = np.minimum(form.starts[:-1], form.nonzeros - 1), form.counts() == 1
        partners, values = form.rows[firsts].astype(np.int64), form.values[firsts]
        square = partners == np.arange(form.width)
        found = lone & lone[partners] & (~square | (values < 0))
        terms = np.bincount(owners, found * np.where(square, 1, 0.5))
        return found & (~self.sloped & (self.sides <= 0) & (terms == 1))[owners], partners, values

    def _axes(self) -> tuple[Flags, Floats]:
        """The nodes that are axes, and the factor that makes each a head."""
        found, partners, values = self._lone_terms()
        columns = self.forms.columns
        signs = np.select([self.linear.col_lower[columns] >= 0, self.linear.col_upper[columns] <= 0], [1, -1], 0)
        axes = found & (values * signs * signs[partners] < 0)
        return axes, (signs * np.sqrt(np.abs(values)))[axes]

    def _factor(self, axes: Flags) -> SparseMatrix:
        """F', over the nodes that are not axes. Raises InputError for a row that is not convex."""
        from fdipa_cli.formats.squares import RAISES, Squares

        forms = self.forms.only(~axes)
        squares = Squares(replace(self.forms, matrix=self.form).only(~axes).matrix)
        allowances, raised = np.zeros((2, len(forms.rows)))
        factor, failed = squares.factor(raised)
        if not failed.any():
            return factor
        failing: list[int] = np.unique(forms.rows[failed]).tolist()
        signs = dict(zip(self.rows.tolist(), self.signs.tolist(), strict=True))
        unsigned = set(self.forms.rows[self._lone_terms()[0] & ~axes].tolist())
        for row in failing:
            advice = "; it would be a second-order cone if bounds kept the variables of its negative term at 0 or above"
            own = forms.of_row(row)
            own.require_convex(self._label(row), self.linear.col_names, signs[row], advice if row in unsigned else "")
            scales, allowance = rounding_allowance(own.matrix)
            allowances[forms.nodes_of(row)] = allowance / scales**2 / 2
        for fraction in RAISES:
            raised = np.where(np.isin(forms.rows, forms.rows[failed]), fraction * allowances, raised)
            factor, failed = squares.factor(raised)
            if not failed.any():
                break
        else:
            cause = f"the quadratic terms of {self._label(forms.rows[failed][0])} span too wide a range to be factored"
            raise InputError(cause, line=int(forms.lines[failed][0]))
        nodes = forms.nodes_of(failing[0])
        place = f"line {line}: " if (line := forms.lines[nodes].min()) else ""
        self.warnings.append(
            f"{place}{self._label(failing[0])} is convex only up to rounding, so the "
            f"coefficients of its squares are changed by up to {raised[nodes].max():.1e}{likewise(len(failing), 'row')}"
        )
        return factor

    def _add_listed_cones(self) -> None:
        columns = np.array([column for cone in self.listed for column in cone.columns], np.int64)
        self.terms.add(len(self.names) + np.arange(len(columns)), columns, 1.0)
        self.kinds.append([cone.kind for cone in self.listed])
        self.parameters.append([cone.parameter for cone in self.listed])
        self.rhs.append(np.zeros(len(columns)))
        self.names += (cone.name for cone in self.listed for _ in cone.columns)
