"""An SDP with very many variables, whose Schur complement Q is not formed, and the choice of that.

It goes through up to three forms of the Newton system, and never back: CG on products with Q, while a diagonal
preconditioner serves; the system in the scaling's eigenvectors, of `kkt.spectral`; and the factor of Q, if that fits
and has become the quicker way.
"""

import logging
import math

import numpy as np

from fdipa_cli.backends.interface import Analyse
from fdipa_cli.backends.products import ProductGradients
from fdipa_cli.backends.systems import ProductSystem
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.block_form import BlockForm, Pieces
from fdipa_cli.kkt.gram import Gram, assembly_bytes
from fdipa_cli.kkt.schur import variables_per_block
from fdipa_cli.kkt.spectral import SpectralSystem
from fdipa_cli.method.problem import Direction, Point
from fdipa_cli.sdp import memory
from fdipa_cli.sdp.problem import FactoredPoint, Semidefinite
from fdipa_cli.settings import Backend, Settings
from fdipa_cli.system.machine import amount

log = logging.getLogger("fdipa_cli")

#: A step in the eigenvectors takes as long as this many BLAS flops for each n³ of a block, for each entry of a block,
#: of the data or of the Gram matrix's factor, and besides.
_FLOPS_PER_CUBE, _FLOPS_PER_ENTRY, _FLOPS_PER_STEP = 8, 500, 5e6
#: An iteration takes about this many steps, so `auto` leaves Q unformed if factoring it takes longer.
_LEAST_STEPS = 200
#: The eigenvectors take over once CG needs this many steps for one iteration.
_DIAGONAL_STEPS = 100
#: The most steps of a solve, where no factor can take over.
_MOST_STEPS = 3000
#: The predictor and the corrector may miss their targets by these fractions of the largest block of the scaled point.
#: Rougher solves cost as many steps in all, since they take more iterations.
_PREDICTOR_ERROR, _CORRECTOR_ERROR = 0.02, 0.01


def problem_for(form: BlockForm, analyse: Analyse, settings: Settings) -> Semidefinite:
    """Raises InputError if no form of the Newton system fits in memory."""
    forced, size = settings.backend == Backend.CG, len(form.cost)
    if forced or (settings.backend == Backend.AUTO and settings.centered and not memory.is_slight(size)):
        memory.require_blocks(form.orders)
        return MatrixFree(form, analyse, forced)
    memory.with_q(form, settings.centered).require()
    return Semidefinite(form, analyse)


class MatrixFree(Semidefinite):
    """Unless `forced`, it forms Q from the start where that promises to be quicker."""

    def __init__(self, form: BlockForm, analyse: Analyse, forced: bool) -> None:
        self._forced = forced
        self._gram: Gram | None = None
        self._spectral: SpectralSystem | None = None
        #: The steps before this iteration, and how many take as long as the factor of Q, if that may be used.
        self._earlier_steps, self._steps_per_factor = 0, math.inf
        super().__init__(form, analyse)

    def _prepare(self, pieces: Pieces) -> None:
        self._gram = self._chosen_gram()
        if self._gram is None:
            log.info("auto: Q is formed, since it fits and doing without is unlikely to be quicker")
            super()._prepare(pieces)
        else:
            system = ProductSystem(len(self.objective), self._newton.product)
            self._solver = ProductGradients(system, self._gram.solve, _DIAGONAL_STEPS)

    def _chosen_gram(self) -> Gram | None:
        """None if Q is better formed. Each test comes before the work that the next one needs."""
        form, positions = self.form, self._slack_tail.start
        counts, orders = variables_per_block(form).astype(np.float64), form.orders.astype(np.float64)
        factor = min(float((counts**3).sum()), len(form.cost) ** 3) / 3
        step = _FLOPS_PER_CUBE * float((orders**3).sum()) + _FLOPS_PER_STEP
        step += _FLOPS_PER_ENTRY * float(orders @ orders + len(form.values))
        formed, unformed = memory.with_q(form), memory.without_q(form, assembly_bytes(self._matrix, positions))
        may_factor = not self._forced and formed.fits
        if may_factor and (factor < _LEAST_STEPS * step or unformed.size > formed.size):
            return None
        (unformed if self._forced or unformed.size < formed.size else formed).require()
        gram = Gram(self._matrix, positions)
        elimination = gram.plan.elimination
        step += _FLOPS_PER_ENTRY * elimination.nonzeros
        if may_factor and factor < _LEAST_STEPS * step + elimination.flops:
            return None
        memory.without_q(form, 8.0 * elimination.nonzeros).require()
        if may_factor:
            self._steps_per_factor = steps = factor / step
            log.info("auto: cg, since a factor of Q would take %s and as long as %d steps", amount(formed.size), steps)
        elif not self._forced:
            log.info("auto: cg, since a factor of Q would take %s, which does not fit", amount(formed.size))
        return gram

    def descent(self, point: Point) -> Direction:
        """A predictor that fails is found again in the next form."""
        if self._gram and self._spent() > self._steps_per_factor:
            self._hand_over()
        if self._gram is None:
            return super().descent(point)
        dear, self._earlier_steps = self._spent() > _DIAGONAL_STEPS, self.solver.steps
        if self._spectral is None:
            if not dear:
                direction = super().descent(point)
                if self.miss <= 1:
                    return direction
            log.info("cg: the diagonal has stopped paying, after %d steps; now in the eigenvectors", self.solver.steps)
            self._spectral = SpectralSystem(self.form, self.pattern, self._matrix, self._gram)
            self.miss, self.corrections = 0.0, 0
        assert isinstance(point, FactoredPoint)
        self._spectral.factor(point.slack_factor, point.multiplier_factor)
        target = self._spectral.predictor_target()
        direction, met = self._in_eigenvectors(point, target, point.residual, point.shift, _PREDICTOR_ERROR)
        return super().descent(point) if not met and self._hand_over() else direction

    def corrector(self, point: Point, descent: Direction, mu: float, weight: float) -> Direction:
        if self._spectral is None:
            return super().corrector(point, descent, mu, weight)
        target = self._spectral.corrector_target(descent.slack, descent.multiplier, mu, weight)
        shift = -self.kept_fraction(point.shift[self._diagonal], mu) * point.shift
        shift[self._slack_tail] = 0
        return self._in_eigenvectors(point, target, self.form.held(point.residual, mu), shift, _CORRECTOR_ERROR)[0]

    def _hand_over(self) -> bool:
        """To the factor of Q. Returns whether that may be used."""
        if self._steps_per_factor == math.inf:
            return False
        steps, self._gram, self._spectral = self.solver.steps, None, None
        log.info("auto: iterating has stopped paying, after %d CG steps", steps)
        super()._prepare(Pieces(self.form))
        self.solver.steps = steps
        return True

    def _spent(self) -> int:
        return self.solver.steps - self._earlier_steps

    def _in_eigenvectors(
        self, point: Point, target: Floats, wanted: Floats, shift: Floats, error: float
    ) -> tuple[Direction, bool]:
        assert self._spectral
        limit = int(self._steps_per_factor) if self._steps_per_factor < math.inf else _MOST_STEPS
        goal = error * math.sqrt(point.complementarity * self.form.orders.max() / self.degree)
        joined, steps, met = self._spectral.solve(target, wanted, shift, goal, limit)
        self.solver.steps += steps
        return Direction(joined, len(self.objective), len(self.constant)), met

    def _factor(self, multiplier: Floats, inverse: Floats) -> None:
        """For CG, the preconditioner has the diagonal of X ⊗ S⁻¹ in place of all of it."""
        if self._gram is None:
            return super()._factor(multiplier, inverse)
        pattern, own = self.pattern, slice(self._slack_tail.start)
        blocks, rows, columns = pattern.blocks[own], pattern.rows[own], pattern.columns[own]
        starts, orders = self.form.offsets[blocks], self.form.orders[blocks].astype(np.int64)
        one, other = starts + rows * (orders + 1), starts + columns * (orders + 1)
        weights = multiplier[one] * inverse[other] + multiplier[other] * inverse[one]
        return self._gram.factor(np.where(rows == columns, weights / 2, weights))

    @property
    def _needs_dense_factors(self) -> bool:
        """The eigenvectors come from them."""
        return self._gram is not None

    @property
    def _most_corrections(self) -> int:
        """CG refines as it goes."""
        return super()._most_corrections if self._gram is None else 0
