"""The semidefinite cone in twice the working precision, for the last iterations of an SDP that has run out of digits.

Everything is dense. The rest of the method sees each array rounded to double precision.
"""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Longs
from fdipa_cli.kernels.layout import distinct, starts_of
from fdipa_cli.method.cone import Cone, Direction, Point, Steps
from fdipa_cli.sdp import paired
from fdipa_cli.sdp.block_form import BlockForm
from fdipa_cli.sdp.cone import Semidefinite
from fdipa_cli.verify.measures import typical

#: A pivot below this share of its terms is rounding error.
_TINY_PIVOT = 1e-29
#: Products of two blocks in one iteration, counting the factorisations.
_PRODUCTS = 16
#: Steps are sought this far, and to this share.
_FAR, _STEP_TOLERANCE = 1.25, 1e-3
#: An equality is met once it misses by no more than this.
_MET = 1e-20
#: Phase 1 ends once S(λ) keeps half of the shifted slack.
_SHIFTS_SPARE = 2.0


def work(form: BlockForm) -> float:
    """The multiplications in one iteration."""
    orders, own = form.orders.astype(np.float64), form.variables >= 0
    keys: Longs = np.append(*((form.variables[own].astype(np.int64) << 32) + lines[own] for lines in form.lines))
    columns = np.bincount(form.line_blocks[distinct(keys) & 0xFFFFFFFF], minlength=len(orders))
    entries = 2.0 * np.bincount(form.blocks[own], minlength=len(orders))
    assembly = columns @ np.minimum(orders**2, 8 * entries) + 4 * np.minimum(columns, len(form.cost)) @ entries
    return float((len(form.cost) + form.equalities) ** 3 / 6 + _PRODUCTS * (orders**3 + 8 * orders**2).sum() + assembly)


@dataclass(frozen=True, eq=False, slots=True)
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
        return _Direction(paired.add_multiple(self.exact, factor, other.exact), len(self.variables))


def _lifted(values: Floats) -> Floats:
    pair = np.zeros((2, len(values)))
    pair[0] = values
    return pair


def _by_rows(rows: Longs, columns: Longs, values: Floats, count: int) -> tuple[Longs, Longs, Floats]:
    order = np.lexsort((columns, rows))
    return starts_of(np.bincount(rows, minlength=count)), columns[order], values[order]


class Extended(Cone):
    """It takes over from a cone in double precision, at one of its points."""

    kind = "sdp"

    def __init__(self, plain: Semidefinite) -> None:
        self._plain, self._form = plain, plain.form
        self.objective, self.constant, self.degree, self.solver = (
            plain.objective,
            plain.constant,
            plain.degree,
            plain.solver,
        )
        form, count, size = plain.form, len(plain.objective), int(plain.form.offsets[-1])
        self._orders, self._tail = form.orders[: form.cones], slice(int(form.offsets[form.cones]), None)
        self._diagonal, self._identity = form.diagonal[: self.degree], plain.identity(1)
        rows, columns = form.place_lines()
        self._mirrors = form.diagonal[columns] + rows - columns

        off = form.rows != form.columns
        places = np.append(form.places(), form.places(mirrored=True)[off])
        variables, blocks, values = (
            np.append(field, field[off]) for field in (form.variables, form.blocks, form.values)
        )
        own = variables >= 0
        self._constant = _lifted(np.bincount(places[~own], values[~own], size).astype(np.float64))
        places, variables, blocks, values = places[own], variables[own].astype(np.int64), blocks[own], values[own]
        self._forward, self._backward = (
            _by_rows(places, variables, values, size),
            _by_rows(variables, places, values, count),
        )
        keys, pieces = np.unique(blocks * np.int64(count) + variables, return_inverse=True)
        firsts = starts_of(np.bincount(keys // count, minlength=len(form.orders)))
        self._pieces = firsts, keys % count, *_by_rows(pieces, places - form.offsets[blocks], values, len(keys))
        self._equalities = np.zeros((form.equalities, count))
        self._equalities[blocks[blocks >= form.cones] - form.cones, variables[blocks >= form.cones]] = values[
            blocks >= form.cones
        ]
        self._factor = self._inverse = np.zeros((2, 0))
        self._aim = 0.0

    def lifted(self, point: Point) -> Point | None:
        """A point of the other cone as one of this."""
        slack = self._plain.blocks.dense(point.slack)
        slack[self._tail] = 0
        if not point.feasible:
            own = self._slack(_lifted(point.variables))
            own[:, self._tail] = 0
            shift = np.zeros(len(slack))
            shift[self._diagonal] = point.shift[self._plain.pattern.diagonal[: self.degree]]
            if shifted := self._point(
                _lifted(point.variables), paired.add_multiple(own, 1, _lifted(shift)), _lifted(point.multiplier), False
            ):
                return shifted
        parts = [_lifted(part) for part in (point.variables, slack, point.multiplier)]
        return self._point(parts[0], parts[1], parts[2], point.feasible) or self._point(
            parts[0], parts[1], parts[2], False
        )

    def _slack(self, variables: Floats) -> Floats:
        return paired.add_multiple(self._constant, 1, paired.gathered(*self._forward, variables))

    def _parts(self, exact: Floats) -> list[Floats]:
        count = len(self.objective)
        return [
            np.ascontiguousarray(part)
            for part in (
                exact[:, :count],
                exact[:, count : count + len(self._mirrors)],
                exact[:, count + len(self._mirrors) :],
            )
        ]

    def _point(self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool) -> Point | None:
        own = self._slack(variables)
        slack = own.copy() if feasible else slack
        slack[:, self._tail] = 0
        slack_root, multiplier_root = (paired.inverse_factors(matrix, self._orders) for matrix in (slack, multiplier))
        if slack_root is None or multiplier_root is None:
            return None
        shift = paired.add_multiple(slack, -1, own)
        residual = paired.add_multiple(_lifted(self.objective), -1, paired.gathered(*self._backward, multiplier))
        return _Point(
            *(variables[0], slack[0], multiplier[0], feasible, shift[0], residual[0], paired.inner(multiplier, slack)),
            *(np.concatenate([variables, slack, multiplier], 1), shift, residual, (slack_root, multiplier_root)),
        )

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

    def _after(self, point: Point, direction: Direction, steps: Steps) -> list[Floats]:
        assert isinstance(point, _Point)
        assert isinstance(direction, _Direction)
        parts = zip(self._parts(point.exact), (steps.slack, *steps), self._parts(direction.exact), strict=True)
        return [paired.add_multiple(*part) for part in parts]

    def moved(self, point: Point, direction: Direction, steps: Steps) -> Point | None:
        variables, slack, multiplier = self._after(point, direction, steps)
        return self._point(variables, slack, multiplier, point.feasible)

    def complementarity_after(self, point: Point, direction: Direction, steps: Steps) -> float:
        return paired.inner(*self._after(point, direction, steps)[1:])

    def unshifted(self, point: Point) -> Point | None:
        assert isinstance(point, _Point)
        variables, slack, multiplier = self._parts(point.exact)
        trial = paired.add_multiple(slack, -_SHIFTS_SPARE, point.exact_shift)
        if np.abs(point.shift[self._tail]).max(initial=0) > _MET or paired.inverse_factors(trial, self._orders) is None:
            return None
        return self._point(variables, slack, multiplier, True)

    def _times(self, left: Floats, right: Floats, transposed: bool = False) -> Floats:
        return paired.multiply(left, right, self._orders, transposed)

    def descent(self, point: Point) -> Direction:
        assert isinstance(point, _Point)
        count, size = len(self.objective), len(self.objective) + self._form.equalities
        _, slack, multiplier = self._parts(point.exact)
        self._inverse = self._times(point.roots[0], point.roots[0], transposed=True)
        self._factor = paired.schur(multiplier, self._inverse, self._orders, self._pieces, size)
        if self._form.equalities:
            # A pivot of the size of rounding would leave a variable that only the equalities hold at 0.
            square = self._factor.reshape(2, size, size)
            square[0, :count, count:], diagonal = self._equalities.T, square[0].diagonal()[:count]
            proximal = _TINY_PIVOT**0.75 * np.where(diagonal > 0, diagonal, typical(diagonal))
            square[1, np.arange(count), np.arange(count)] += proximal
            self._factor = paired.add_multiple(0 * self._factor, 1, self._factor)
        paired.factor(self._factor, size, count, _TINY_PIVOT)
        return self._solve(multiplier, -self._times(multiplier, slack), point.exact_residual, point.exact_shift)

    def deflection(self, point: Point, target: Floats) -> Direction:
        assert isinstance(point, _Point)
        wanted = self._form.held(point.residual, self._aim)
        kept = self._plain.kept_share(point.shift[self._diagonal], self._aim) * point.exact_shift
        kept[:, self._tail] = 0
        return self._solve(self._parts(point.exact)[2], target, _lifted(wanted), -kept)

    def _solve(self, multiplier: Floats, target: Floats, wanted: Floats, shift: Floats) -> Direction:
        """X·ΔS + ΔX·S = target, 𝒜'ΔX = wanted and ΔS = 𝒜Δλ − shift."""
        count = len(self.objective)
        known = self._times(paired.add_multiple(target, 1, self._times(multiplier, shift)), self._inverse)
        rhs = paired.add_multiple(paired.gathered(*self._backward, known), -1, wanted)
        solution = paired.solve(self._factor, np.concatenate([rhs, shift[:, self._tail]], 1))
        change = np.ascontiguousarray(solution[:, :count])
        moved = paired.gathered(*self._forward, change)
        half = 0.5 * paired.add_multiple(known, -1, self._times(self._times(multiplier, moved), self._inverse))
        multiplier_change = paired.add_multiple(half, 1, half.take(self._mirrors, axis=1))
        multiplier_change[:, self._tail] = -solution[:, count:]
        self.solver.steps += 1
        return _Direction(np.concatenate([change, paired.add_multiple(moved, -1, shift), multiplier_change], 1), count)

    def corrector_target(self, point: Point, descent: Direction, mu: float, weight: float) -> Floats:
        assert isinstance(descent, _Direction)
        _, slack_change, multiplier_change = self._parts(descent.exact)
        self._aim = mu
        return paired.add_multiple(
            _lifted(self._plain.identity(mu)), -weight, self._times(multiplier_change, slack_change)
        )

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        assert isinstance(point, _Point)
        assert isinstance(direction, _Direction)
        steps = []
        for root, change in zip(point.roots, self._parts(direction.exact)[1:], strict=True):
            scaled = self._times(self._times(change, root).take(self._mirrors, axis=1), root)[0]
            steps.append(
                self._plain.blocks.longest_step(self._identity, self._identity, scaled, False, _FAR, _STEP_TOLERANCE)
            )
        return Steps(*steps)
