"""An SDP in twice the working precision, for the last iterations of a run that has run out of digits.

The blocks are dense, and the Schur complement is as sparse as they leave it. The rest of the method sees each
array rounded to double precision.
"""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends.extended import ExtendedFactor
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.ordering import Elimination, Graph, minimum_degree
from fdipa_cli.kernels.arrays import Floats, Longs
from fdipa_cli.kernels.layout import distinct, starts_of
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.block_form import BlockForm
from fdipa_cli.kkt.schur import incidence_of, is_stored_sparse, lower_pattern
from fdipa_cli.method.problem import Direction, Point, Problem, Steps
from fdipa_cli.sdp.paired_newton import PairedNewton, add_multiple
from fdipa_cli.sdp.problem import Semidefinite
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.measures import typical

#: Products of two blocks in one iteration, counting the factorisations.
_PRODUCTS = 16
#: Multiplications that take as long as loading an entry of a sparse factor, and solving with it.
_PER_ENTRY = 40
#: Steps are sought this far, and to this fraction.
_LONGEST_STEP, _STEP_TOLERANCE = 1.25, 1e-3
#: An equality is met once it misses by no more than this.
_MET = 1e-20
#: A pivot below this fraction of its terms is rounding error.
_TINY_PIVOT = 1e-29
#: Phase 1 ends once S(λ) keeps half of the shifted slack.
_SHIFTS_SPARE = 2.0


def work(form: BlockForm) -> float:
    """The multiplications in one iteration."""
    orders, own = form.orders.astype(np.float64), form.variables >= 0
    keys: Longs = np.append(*((form.variables[own].astype(np.int64) << 32) + lines[own] for lines in form.lines))
    columns = np.bincount(form.line_blocks[distinct(keys) & 0xFFFFFFFF], minlength=len(orders))
    entries = 2.0 * np.bincount(form.blocks[own], minlength=len(orders))
    assembly = columns @ np.minimum(orders**2, 8 * entries) + 4 * np.minimum(columns, len(form.cost)) @ entries
    variables, equalities = len(form.cost), form.equalities
    factor = (variables + equalities) ** 3 / 6
    if is_stored_sparse(incidence := incidence_of(form)):
        inner = _elimination(lower_pattern(incidence))
        border = equalities * (inner.nonzeros + equalities * (variables / 2 + equalities / 6))
        factor = min(factor, inner.flops / 2 + _PER_ENTRY * inner.nonzeros + border)
    return float(factor + _PRODUCTS * (orders**3 + 8 * orders**2).sum() + assembly)


def _elimination(lower: SparseMatrix) -> Elimination:
    return minimum_degree(Graph.from_edges(lower.height, lower.rows, lower.columns()))


@dataclass(eq=False, slots=True)
class _Point(Point):
    #: λ, the dense slack and the multiplier, end to end.
    exact: Floats
    exact_shift: Floats
    exact_residual: Floats
    #: For the slack and for the multiplier, the U with U·U' as its inverse.
    roots: tuple[Floats, Floats]


class _Direction(Direction):
    __slots__ = ("exact",)

    def __init__(self, exact: Floats, variables: int) -> None:
        super().__init__(exact[0], variables, (exact.shape[1] - variables) // 2)
        self.exact = exact

    def plus(self, factor: float, other: Direction) -> Direction:
        assert isinstance(other, _Direction)
        return _Direction(add_multiple(self.exact, factor, other.exact), len(self.variables))


def _lifted(values: Floats) -> Floats:
    pair = np.zeros((2, len(values)))
    pair[0] = values
    return pair


def _by_rows(rows: Longs, columns: Longs, values: Floats, count: int) -> tuple[Longs, Longs, Floats]:
    order = np.lexsort((columns, rows))
    return starts_of(np.bincount(rows, minlength=count)), columns[order], values[order]


class Extended(Problem):
    """It takes over from the problem in double precision, at one of its points."""

    def __init__(self, plain: Semidefinite) -> None:
        self._plain, self._form = plain, plain.form
        self.objective, self.constant, self.degree = plain.objective, plain.constant, plain.degree
        form, count, size = plain.form, len(plain.objective), int(plain.form.offsets[-1])
        self._tail = slice(int(form.offsets[form.cones]), None)
        self._diagonal, self._identity = form.diagonal[: self.degree], plain.identity(1)

        off = form.rows != form.columns
        places = np.append(form.places(), form.places(mirrored=True)[off])
        variables, blocks, values = (
            np.append(field, field[off]) for field in (form.variables, form.blocks, form.values)
        )
        own = variables >= 0
        constant = np.bincount(places[~own], values[~own], size).astype(np.float64)
        places, variables, blocks, values = places[own], variables[own].astype(np.int64), blocks[own], values[own]
        forward, backward = _by_rows(places, variables, values, size), _by_rows(variables, places, values, count)
        keys, pieces = np.unique(blocks * np.int64(count) + variables, return_inverse=True)
        firsts = starts_of(np.bincount(keys // count, minlength=len(form.orders)))
        by_piece = firsts, keys % count, *_by_rows(pieces, places - form.offsets[blocks], values, len(keys))
        self._newton = PairedNewton(form, constant, forward, backward, by_piece)
        self._lower, last = lower_pattern(incidence_of(form)), blocks >= form.cones
        lower, self._coefficients = self._lower, values[last]
        rows = np.concatenate([lower.rows, count + blocks[last] - form.cones], dtype=np.int32)
        columns = np.concatenate([lower.columns(), variables[last]], dtype=np.int32)
        order = np.concatenate([_elimination(lower).order, count + np.arange(form.equalities)], dtype=np.int32)
        self._factor = ExtendedFactor(rows, columns, order)
        #: Where the slack lies in a point.
        self._slack = slice(count, count + size)

    def lifted(self, point: Point) -> Point | None:
        """A point in double precision as one of this."""
        exact = _lifted(np.concatenate([point.variables, self._plain.blocks.dense(point.slack), point.multiplier]))
        if not point.feasible:
            shift, trial = np.zeros(len(point.multiplier)), exact.copy()
            shift[self._diagonal] = point.shift[self._plain.pattern.diagonal[: self.degree]]
            trial[:, self._slack] = add_multiple(self._newton.own_slack(exact), 1, _lifted(shift))
            if shifted := self._point(trial, False):
                return shifted
        return self._point(exact.copy(), point.feasible) or self._point(exact, False)

    def _point(self, exact: Floats, feasible: bool) -> Point | None:
        """It may overwrite the slack."""
        if (measured := self._newton.measure(exact, feasible)) is None:
            return None
        (shift, residual, products, roots), high, slack = measured, exact[0], self._slack
        parts = high[: slack.start], high[slack], high[slack.stop :]
        return _Point(*parts, feasible, shift[0], residual[0], products, exact, shift, residual, roots)

    def inner(self, multiplier: Floats, slack: Floats) -> float:
        return self._plain.inner(multiplier, slack)

    def point(self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool) -> Point | None:
        point = self._plain.point(variables, slack, multiplier, feasible)
        return point and self.lifted(point)

    def errors(self, point: Point) -> tuple[float, float]:
        return self._plain.errors(point)

    def centred_start(self) -> Point:
        point = self.lifted(self._plain.centred_start())
        assert point
        return point

    def _after(self, point: Point, direction: Direction, steps: Steps) -> Floats:
        assert isinstance(point, _Point)
        assert isinstance(direction, _Direction)
        return self._newton.moved(point.exact, direction.exact, *steps)

    def moved(self, point: Point, direction: Direction, steps: Steps) -> Point | None:
        return self._point(self._after(point, direction, steps), point.feasible)

    def complementarity_after(self, point: Point, direction: Direction, steps: Steps) -> float:
        return self._newton.complementarity(self._after(point, direction, steps))

    def unshifted(self, point: Point) -> Point | None:
        assert isinstance(point, _Point)
        if largest(point.shift[self._tail]) > _MET:
            return None
        if not self._newton.keeps_factor(point.exact, -_SHIFTS_SPARE, point.exact_shift):
            return None
        return self._point(point.exact.copy(), True)

    @property
    def solver(self) -> LinearSolver:
        return self._plain.solver

    def descent(self, point: Point) -> Direction:
        assert isinstance(point, _Point)
        lower, count = self._lower, len(self.objective)
        entries = np.zeros((2, lower.nonzeros + len(self._coefficients)))
        self._newton.assemble(point.exact, point.roots[0], lower, entries)
        diagonal = entries.take(lower.starts[:-1], 1)
        if equalities := self._form.equalities:
            # A pivot of the size of rounding would leave a variable that only the equalities hold at 0.
            proximal = np.where(diagonal[0] > 0, diagonal[0], typical(diagonal[0]))
            diagonal = np.pad(add_multiple(diagonal, _TINY_PIVOT**0.75, _lifted(proximal)), ((0, 0), (0, equalities)))
            entries[0, lower.nonzeros :], diagonal[0, count:] = self._coefficients, -np.finfo(np.float64).tiny
        self._factor.factor(entries, diagonal, None, _TINY_PIVOT)
        return self._solve(None, point.exact_residual, point.exact_shift)

    def deflection(self, point: Point, target: Floats, mu: float = 0.0) -> Direction:
        assert isinstance(point, _Point)
        shift = -self._plain.kept_fraction(point.shift[self._diagonal], mu) * point.exact_shift
        shift[:, self._tail] = 0
        return self._solve(target, _lifted(self._form.held(point.residual, mu)), shift)

    def _solve(self, target: Floats | None, wanted: Floats, shift: Floats) -> Direction:
        self.solver.steps += 1
        return _Direction(self._newton.direction(target, wanted, shift, self._factor.solve), len(self.objective))

    def corrector(self, point: Point, descent: Direction, mu: float, weight: float) -> Direction:
        assert isinstance(descent, _Direction)
        return self.deflection(
            point, self._newton.corrector_target(descent.exact, self._plain.identity(mu), weight), mu
        )

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        assert isinstance(point, _Point)
        assert isinstance(direction, _Direction)
        longest, identity = self._plain.blocks.longest_step, self._identity
        slack, multiplier = self._newton.scaled(direction.exact, point.roots)
        return Steps(
            longest(identity, identity, slack, False, _LONGEST_STEP, _STEP_TOLERANCE),
            longest(identity, identity, multiplier, False, _LONGEST_STEP, _STEP_TOLERANCE),
        )
