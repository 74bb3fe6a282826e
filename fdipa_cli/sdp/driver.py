"""What the driver needs for an SDP."""

import logging
import math
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.cover import Cover
from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.attempts import drive
from fdipa_cli.method.context import Context
from fdipa_cli.method.run import Run
from fdipa_cli.method.start import Start
from fdipa_cli.method.verdict import Verdict, final
from fdipa_cli.method.wing import Wing, Work
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp import memory, stages
from fdipa_cli.sdp.presolve.decomposition import cover_of
from fdipa_cli.sdp.presolve.faces import Face, growing_sides
from fdipa_cli.sdp.proofs import SemidefiniteProofs, with_entries
from fdipa_cli.sdp.recycling import recycled_arrays
from fdipa_cli.sdp.runs import Held, SemidefiniteAnswer, SemidefiniteJudge, start_run
from fdipa_cli.settings import Status
from fdipa_cli.verify.overlapping import check_on
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

log = logging.getLogger("fdipa_cli")

#: From this block order an SDP's dense algebra gains from threads.
_THREADED_ORDER = 16


def solve_semidefinite(model: SemidefiniteProgram, context: Context) -> Verdict:
    memory.require_lines(model)
    cover = cover_of(model, context.settings)
    memory.require_blocks(cover.orders)
    with recycled_arrays(), ExitStack() as threads:
        return drive(SemidefiniteWing(check_on(model, cover), context, threads))


class SemidefiniteWing(Wing):
    near_optimal = 1e-3

    def __init__(self, check: SemidefiniteCheck, context: Context, threads: ExitStack) -> None:
        """`threads` holds BLAS's thread count from the start of the main run to a second run, which sets its own."""
        super().__init__(context)
        self._check, self._swept, self._threads = check, without_dust(check, context.tolerance), threads

    def start(self, near: Start | None) -> Run[SemidefiniteAnswer]:
        self._chain = stages.prepare(self._swept, self._check.cover, self.context.settings)
        self._has_face = any(isinstance(change, Face) for change in self._chain.changes)
        self._threads.enter_context(_threads(self._check.cover, self.context))
        pair = near.on(self._check.cover, self._check.model) if near else None
        return start_run(self._chain, self.context, SemidefiniteJudge(self._check), pair)

    def proofs(self) -> SemidefiniteProofs:
        assert self.run
        return SemidefiniteProofs(self._swept, self._check.cover, self.context, self.run)

    def coefficients(self) -> Floats:
        return np.append(self._check.model.values, self._check.model.cost)

    def off_the_face(self, verdict: Verdict) -> Work:
        """A face gives one side exactly. If the way back has made the other huge, a second run supplies only that.

        That run's own first side would not do: off the face, a slight violation can buy much of the objective. It
        supplies both only if faces have spoiled both.
        """
        if not (self.run and self._has_face and verdict.status in (Status.OPTIMAL, Status.INACCURATE)):
            return None
        pair = self.run.closest_pair()
        large_x, large_y = growing_sides(self._chain, *pair)
        if verdict.status == Status.OPTIMAL and not large_x:
            return None
        x, dual = self._chain.solution(*pair)
        large_x |= self._check.primal_residual(x) > self.context.tolerance
        return self._again(verdict, (None if large_x else x, dual if large_x and not large_y else None))

    def in_own_form(self, verdict: Verdict) -> Work:
        """A run on the model itself, where the first stalled on its dual or on cliques, which keep fewer digits."""
        recast = self._chain.units.dualised or self._check.cover.overlaps
        stalled = verdict.status == Status.INACCURATE and recast and not self._has_face
        return self._again(verdict, (None, None)) if stalled else None

    def _again(self, first: Verdict, held: Held) -> Work:
        self._threads.close()
        check, settings = self._check, self.context.settings
        cover = check.cover if held[1] is not None else cover_of(check.model, settings, overlapping=False)
        return partial(_rerun, check, cover, self.context, first, held) if memory.fits(cover.orders) else None


def without_dust(check: SemidefiniteCheck, tolerance: float) -> SemidefiniteProgram:
    """The model without constant rows such as 0 ≤ −5.6e-17, which scaling would turn into plain conflicts."""
    dust = check.dust(tolerance)
    return check.model if dust is None else with_entries(check.model, ~dust)


def _rerun(check: SemidefiniteCheck, cover: Cover, context: Context, first: Verdict, held: Held) -> Verdict:
    """The verdict of a run without the stages whose way back can lose digits, if it does better.

    Of two optima, the better one has the smaller x.
    """
    log.info("solving again without faces, cliques or the other form")
    judge = SemidefiniteJudge(check_on(check.model, cover), held)
    judge.bound = first.bound
    try:
        with _threads(cover, context):
            chain = stages.prepare(without_dust(check, context.tolerance), cover, context.settings, stages.CAUTIOUS)
            run = start_run(chain, context, judge)
            second = final(run.proceed(wary=True), run, context)
    except InputError:
        return first
    found = first.solution
    if first.status == Status.OPTIMAL:
        before, after = (math.inf if x is None else largest(x) for x in (found.x, second.solution.x))
        return second if second.status == Status.OPTIMAL and after < before else first
    if second.status == Status.OPTIMAL or run.answer().error < found.error:
        return second
    return first if second.status == Status.INACCURATE else replace(first, status=second.status, message="")


def _threads(cover: Cover, context: Context) -> AbstractContextManager[None]:
    """Cliques have a sparse Q, whose factorisation must not be given BLAS's threads besides its own."""
    order = int(cover.orders.max())
    return blas_threads(context.threads if order >= _THREADED_ORDER else 1, 0 if cover.overlaps else order)
