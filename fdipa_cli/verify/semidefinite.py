"""The residuals, gap and bound of a point of an SDP, on the model as read."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fdipa_cli.cover import Cover, separated
from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import stacks
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.verify import spectrum
from fdipa_cli.verify.measures import EPSILON, ROUNDING, WORTH_FRACTION, Errors, gap_size, line_units, own_size, typical
from fdipa_cli.verify.semidefinite_passes import Entries, failures, sizes_by_line

#: Strict feasibility must survive this part of the terms on the diagonal, so that it holds in any order of summation.
_MARGIN = 4 * EPSILON
#: The DIMACS measure holds all of tr(Fᵢ·Y) − cᵢ to the tolerance. Each alone may miss by this many, on its own scale.
_OWN_TOLERANCES = 100
#: Rounding is allowed for in terms up to this many times the constants that x meets. Larger ones excuse nothing more.
_BEYOND_CONSTANTS = 100
#: Beside entries this many times the data, rounding alone can give a definite block an eigenvalue that matters.
_HUGE = 1e6
#: Blocks that lie on cliques are then formed whole, up to this order.
_FORMED_ORDER = 1000
_NO_SEPARATORS = np.zeros(0, np.int64)


class SemidefiniteCheck:
    """A dense matrix lies on a cover, which by default is the model's own blocks. Its cliques must not overlap."""

    def __init__(self, model: SemidefiniteProgram, cover: Cover | None = None) -> None:
        self.model, self.cover = model, cover or Cover.of_blocks(model.block_sizes)
        self.sense = -1.0 if model.maximize else 1.0
        self.orders, self.size = self.cover.orders, int(self.cover.offsets[-1])
        #: The two lines of each entry.
        self.rows, self.columns = model.lines()
        #: Where each entry and its mirror image lie in a dense matrix.
        self.places, self.mirrors = self.cover.places(self.rows, self.columns)
        self._entries = Entries(model, self.places, self.mirrors, self.size)
        on_diagonal = (model.rows == model.columns).nonzero()[0]
        #: Where each line's diagonal entry lies in a dense matrix.
        self.diagonal = self.cover.diagonal
        lines = self.rows[on_diagonal]
        self._on_diagonal = lines, model.matrices[on_diagonal], np.abs(model.values[on_diagonal])

        constant, count = self._on_diagonal[1] == 0, len(self.diagonal)
        fixed, moving = (largest_by(lines[own], self._on_diagonal[2][own], count) for own in (constant, ~constant))
        #: The largest entry of F₀, F₁, …
        self.largest_entries = entries = largest_by(model.matrices, model.values, len(model.cost) + 1)
        self._largest_constant, self._fixed = float(entries[0]), fixed
        # What rounding leaves of constants that cancel sets no unit.
        telling = fixed > ROUNDING * min(self._largest_constant, 1)
        with np.errstate(all="ignore"):
            value, price = typical((fixed / moving)[telling]), typical(model.cost / entries[1:])
        self._line_units = np.minimum(np.maximum(line_units(moving, value), fixed), 1)
        self._variable_units = line_units(entries[1:] / _OWN_TOLERANCES, price)
        self._objective_unit = min(typical(model.cost) * value, 1.0) if model.cost.any() else 1.0

    @cached_property
    def stacks(self) -> list[tuple[Longs, Ints]]:
        """For each order, the places of its cliques in a dense matrix, and their lines."""
        orders = self.orders[self.cover.cliques]
        return [
            (places, self.cover.members[orders == places.shape[1]].reshape(places.shape[:2]))
            for places in stacks(self.orders)
        ]

    def joined(self, blocks: Sequence[Floats]) -> Floats:
        """The dense form of the symmetric parts of a result's blocks."""
        return np.concatenate([((block + block.T) / 2).ravel() for block in blocks])

    def separated(self, dense: Floats) -> tuple[Floats, ...]:
        """The model's blocks."""
        return separated(self.cover.completed(dense, self.model.block_sizes), self.model.block_sizes)

    def combination(self, x: Floats, constant: float) -> Floats:
        """Σ xᵢFᵢ + constant·F₀."""
        return self.assembled(self._weights(x, constant).take(self.model.matrices) * self.model.values)

    def _weights(self, x: Floats, constant: float) -> Floats:
        """Of F₀, F₁, …"""
        weights = np.empty(len(self.model.cost) + 1)
        weights[0], weights[1:] = constant, x
        return weights

    def assembled(self, terms: Floats) -> Floats:
        """The dense matrix that sums one term for each entry of the model."""
        dense = np.bincount(self.places, terms, self.size).astype(np.float64, copy=False)
        dense[self.mirrors] = dense[self.places]
        return dense

    def diagonal_terms(self, x: Floats, constant: float) -> Floats:
        """The total size of the terms on each line's diagonal in `combination`."""
        return sizes_by_line(*self._on_diagonal, self._weights(x, constant), len(self.diagonal))

    def traces(self, dense: Floats) -> tuple[Floats, Floats]:
        """tr(F₀·Y), tr(F₁·Y), …, and the total size of each one's terms."""
        return self._entries.traces(np.ascontiguousarray(dense, np.float64), len(self.model.cost) + 1)

    def slack(self, x: Floats) -> Floats:
        """Σ xᵢFᵢ − F₀, summed in twice the precision. What even that could lose is taken off the diagonal."""
        dense, cancelled = self._entries.combination(self._weights(x, -1))
        if cancelled:
            dense[self.diagonal] -= len(x) * EPSILON**2 * cancelled
        return dense

    def strictly_feasible(self, x: Floats) -> bool:
        """Whether the slack has a Cholesky factor."""
        return not self._doubtful(self.slack(x), self.diagonal_terms(x, 1)).any()

    def _doubtful(self, slack: Floats, terms: Floats) -> Flags:
        """The cliques that are not clearly definite. Overwrites the slack."""
        slack[self.diagonal] -= _MARGIN * terms
        return self.unfactored(slack)

    def unfactored(self, slack: Floats) -> Flags:
        """The cliques at which the Cholesky factorisation of a slack fails. Overwrites it."""
        return failures(slack, self.orders, self.orders, _NO_SEPARATORS)

    def indefinite(self, dense: Floats) -> Flags:
        """The cliques that have no Cholesky factor, each on its own."""
        return failures(dense.copy(), self.orders, self.orders, _NO_SEPARATORS)

    def bound(self, x: Floats) -> float | None:
        """A value that the optimum cannot be worse than: that of x, if it is strictly feasible."""
        if not self.strictly_feasible(x):
            return None
        value = accurate.dot(self.model.cost, x)
        return math.nextafter(value, self.sense * math.inf) if value else value

    def shortfall(self, dense: Floats, sizes: Floats) -> tuple[float, Floats | None]:
        """How far the least eigenvalue lies below 0 once each line is divided by the root of its size.

        Also what must be added to the matrix to bring it into the cone, or None for nothing.
        """
        if not (np.isfinite(dense).all() and np.isfinite(sizes).all()):
            return math.inf, None
        if not (failed := self.indefinite(dense)).any():
            return 0.0, None
        worst, lacking = 0.0, np.zeros(len(dense))
        for places, lines in self._stacks_of(failed):
            roots = np.sqrt(sizes[lines])[:, :, None]
            if not np.isfinite(scaled := dense[places] / roots / roots.transpose(0, 2, 1)).all():
                return math.inf, None
            values, vectors = np.linalg.eigh(scaled)
            if largest(dense[self.diagonal[lines.ravel()]]) > _HUGE:
                values, vectors = spectrum.refined(dense[places], roots, values, vectors)
            worst = max(worst, -float(values.min()))
            part = roots * vectors * np.sqrt(np.maximum(-values, 0))[:, None, :]
            lacking[places] = part @ part.transpose(0, 2, 1)
        return worst, lacking

    def _deficit(self, dense: Floats, cliques: Flags) -> float:
        """How far the least eigenvalue of these cliques lies below 0."""
        return max([0.0, *(-float(np.linalg.eigvalsh(dense[own]).min()) for own, _ in self._stacks_of(cliques))])

    def _stacks_of(self, cliques: Flags) -> Iterator[tuple[Longs, Ints]]:
        for places, lines in self.stacks:
            if (chosen := cliques[self.orders == lines.shape[1]]).any():
                yield (places, lines) if chosen.all() else (places[chosen], lines[chosen])

    def _infeasibility(self, x: Floats, strictly_feasible: bool = False) -> tuple[float, float, Floats | None]:
        """The slack's error line by line, its DIMACS measure, and what it lacks."""
        terms, size, plain = self.diagonal_terms(x, 1), 1 + self._largest_constant, 0.0
        if (huge := terms > _HUGE * size).any():
            if self._whole:
                return *self._whole._infeasibility(x)[:2], None
            plain = 0.0 if self.cover.overlaps else self._plain_deficit(self.combination(x, -1), huge)
        if strictly_feasible:
            return 0.0, plain / size, None
        if not (np.isfinite(slack := self.slack(x)).all() and np.isfinite(terms).all()):
            return math.inf, math.inf, None
        if not (doubtful := self._doubtful(slack.copy(), terms)).any():
            return 0.0, plain / size, None
        # A loose bound's constant is not met: the variables' terms on its line are small beside it.
        met = largest(self._fixed[terms - self._fixed >= self._fixed / 2])
        excused = np.minimum(terms, _BEYOND_CONSTANTS * (1 + met) + self._fixed + np.abs(slack[self.diagonal]))
        self._drop_rounding(slack, x)
        own, deficit, lacking = self._slack_shortfall(slack, own_size(excused, self._line_units))
        return max(own, self._blur(doubtful, slack, terms, met)), max(deficit, plain) / size, lacking

    def _drop_rounding(self, slack: Floats, x: Floats) -> None:
        """An entry between two lines without a diagonal is an equality, and has only its own terms to be judged by."""
        bare = np.bincount(self._on_diagonal[0], minlength=len(self.diagonal)) == 0
        if (between := bare[self.rows] & bare[self.columns]).any():
            terms = self.assembled(np.abs(np.append(1, x)[self.model.matrices] * self.model.values) * between)
            slack[np.abs(slack) <= ROUNDING * np.minimum(terms, _HUGE)] = 0

    @cached_property
    def _whole(self) -> "SemidefiniteCheck | None":
        """The check on the model's own blocks, if they are small enough and this is another one.

        Beside huge entries the result depends on how a block is cut up, and it must be the one that a user gets.
        """
        sizes = self.model.block_sizes
        if np.array_equal(Cover.of_blocks(sizes).orders, self.orders) and (np.diff(self.cover.members) == 1).all():
            return None
        return SemidefiniteCheck(self.model) if max(sizes) <= max(_FORMED_ORDER, self.orders.max()) else None

    def _plain_deficit(self, dense: Floats, huge: Flags) -> float:
        """The negative eigenvalue that a user finds in the cliques of these lines, even if they have a factor."""
        if not np.isfinite(dense).all():
            return math.inf
        return self._deficit(dense, np.bincount(self.cover.cliques, huge[self.cover.members]) > 0)

    @cached_property
    def line_blocks(self) -> Ints:
        sizes = self.model.block_sizes
        return np.repeat(np.arange(len(sizes), dtype=np.int32), np.abs(sizes))

    def _slack_shortfall(self, slack: Floats, sizes: Floats) -> tuple[float, float, Floats | None]:
        """As `shortfall`, and between its two results the unscaled one."""
        own, lacking = self.shortfall(slack, sizes)
        return own, own if lacking is None else self._deficit(slack, self.indefinite(slack)), lacking

    def _blur(self, doubtful: Flags, slack: Floats, terms: Floats, met: float) -> float:
        """The rounding in a diagonal entry of a block that is in doubt, relative to the size it has reason to have.

        A block that is singular beside a huge entry looks feasible however wrong the rest of that entry's line is. The
        constants are a reason for size, and so is a large entry shared with a smaller line, as in a moment matrix.
        """
        model, sizes, blocks = self.model, np.array(self.model.block_sizes), self.line_blocks
        chosen = np.bincount(blocks[self.cover.members], doubtful[self.cover.cliques], len(sizes)) > 0
        constants = largest_by(model.blocks, np.where(model.matrices, 0.0, model.values), len(sizes))
        one, other = terms[self.rows], terms[self.columns]
        shared = np.where(one == other, 0.0, slack[self.places] ** 2 / (1 + np.minimum(one, other)))
        called_for = largest_by(np.where(one > other, self.rows, self.columns), shared, len(terms))
        blurs = EPSILON * terms / (1 + met + constants[blocks] + called_for)
        return largest(blurs[(chosen & (sizes > 1))[blocks]])

    def dust(self, tolerance: float) -> Flags | None:
        """The model's entries that are all of a diagonal entry, and negative by so little that the check accepts it."""
        model, (lines, matrices, _) = self.model, self._on_diagonal
        constant = np.bincount(lines, matrices, len(self.diagonal)) == 0
        if not constant.any():
            return None
        slight = constant & (self._fixed <= tolerance * np.minimum(own_size(self._fixed, self._line_units), 1))
        dust: Flags = slight[self.rows] & (model.rows == model.columns) & (model.values > 0)
        return dust if dust.any() else None

    def primal_residual(self, x: Floats) -> float:
        return max(self._infeasibility(x)[:2])

    def objective_size(self, objective: float, dual_objective: float, aim: bool = False) -> float:
        """What the gap is divided by."""
        return gap_size(abs(objective) + abs(dual_objective), self._objective_unit, aim)

    def _missing(self, dense: Floats) -> tuple[float, Floats | None]:
        """Y's shortfall, with each line in the units of its diagonal entry."""
        diagonal, members, cliques = np.abs(dense[self.diagonal]), self.cover.members, self.cover.cliques
        beside = largest_by(members, largest_by(cliques, diagonal[members], len(self.orders))[cliques], len(diagonal))
        return self.shortfall(dense, diagonal + EPSILON * np.where(beside, beside, 1))

    def to_complete(self, dense: Floats) -> Floats:
        """Y as `errors` judges it, if its cliques overlap. Completing them would magnify what one of them lacks."""
        if not self.cover.overlaps:
            return dense
        missing = self._missing(dense := self.cover.consistent(dense))[1]
        return dense if missing is None else dense + missing

    def errors(self, x: Floats, dense: Floats, strictly_feasible: bool = False) -> tuple[Errors, tuple[float, ...]]:
        """Also the six DIMACS measures. The third is 0, because the slack is computed from x and not kept apart.

        Y is brought into the cone first, so that what it lacks shows in the residuals that it would hide.
        """
        cost, diagonal = self.sense * self.model.cost, np.abs(dense[self.diagonal])
        huge = diagonal > _HUGE * (cost_size := 1 + largest(cost))
        if (huge.any() or largest(self.diagonal_terms(x, 1)) > _HUGE * (1 + self._largest_constant)) and self._whole:
            return self._whole.errors(x, self.cover.completed(dense, self.model.block_sizes))
        traces, terms = self.traces(dense)
        value, other = accurate.dot(cost, x), float(traces[0])
        own, measure, lacking = self._infeasibility(x, strictly_feasible)
        outside, missing = self._missing(dense)
        size = 1 + abs(value) + abs(other)
        deficit = outside if missing is None else self._deficit(dense, self.indefinite(dense))
        if huge.any() and outside < math.inf:
            deficit = max(deficit, self._plain_deficit(dense, huge))
        dimacs = (
            float(np.linalg.norm(traces[1:] - cost)) / cost_size,
            deficit / cost_size,
            0.0,
            measure,
            (value - other) / size,
            (float(traces[1:] @ x) - other) / size,
        )
        if missing is not None:
            traces, terms = self.traces(dense := dense + missing)
        residual = traces[1:] - cost
        sizes = _OWN_TOLERANCES * own_size(np.abs(cost) + terms[1:], self._variable_units)
        worth = max(abs(float(x @ residual)), WORTH_FRACTION * float(np.abs(x) @ np.abs(residual)))
        worth += 0.0 if lacking is None else float(lacking @ dense)
        gap = max(abs(value - other), abs(value - float(traces[0])), WORTH_FRACTION * worth)
        errors = max(own, measure), max(largest(residual / sizes), *dimacs[:2]), gap / self.objective_size(value, other)
        return Errors(self.sense * value, self.sense * other, *errors), dimacs
