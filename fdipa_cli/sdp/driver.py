"""Takes an SDP to a verdict: the main run, and what is tried when that finds no optimum."""

import logging
from contextlib import AbstractContextManager
from dataclasses import replace

from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.cover import Cover
from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.context import Context
from fdipa_cli.method.stage import Chain
from fdipa_cli.method.verdict import Verdict, conclude, final
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp import memory, stages
from fdipa_cli.sdp.block_form import BlockForm
from fdipa_cli.sdp.presolve.decomposition import cover_of
from fdipa_cli.sdp.presolve.faces import Face, growing_sides
from fdipa_cli.sdp.proofs import SemidefiniteProofs
from fdipa_cli.sdp.runs import Held, SemidefiniteJudge, start_run
from fdipa_cli.settings import Status
from fdipa_cli.verify.overlapping import OverlappingCheck
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

log = logging.getLogger("fdipa_cli")

#: An SDP that stalls with errors below this has an optimum to the digits that can be had, and needs no certificate.
_NEAR_OPTIMAL = 1e-3
#: From this block order an SDP's dense algebra gains from threads.
_THREADED_ORDER = 16


def solve_semidefinite(model: SemidefiniteProgram, context: Context) -> Verdict:
    memory.require_lines(model)
    cover = cover_of(model, context.settings)
    memory.require_blocks(cover.orders)
    judge, chain = _judge(model, cover), stages.prepare(model, cover, context.settings)
    with _threads(cover, context):
        run = start_run(chain, context, judge)
        verdict = conclude(run, context, lambda: SemidefiniteProofs(model, cover, context, run), _NEAR_OPTIMAL)
    if verdict.status not in (Status.OPTIMAL, Status.INACCURATE):
        return verdict
    if any(isinstance(change, Face) for change in chain.changes):
        return _off_the_face(model, context, verdict, chain, run.closest_pair(), cover)
    if verdict.status == Status.INACCURATE and (cover.overlaps or chain.units.dualised):
        return _cautiously(model, context, verdict, cover) or verdict
    return verdict


def _off_the_face(
    model: SemidefiniteProgram,
    context: Context,
    verdict: Verdict,
    chain: Chain[BlockForm],
    pair: tuple[Floats, Floats],
    cover: Cover,
) -> Verdict:
    """A face gives one side exactly. If the way back has spoiled the other, a second run supplies only that.

    That run's own first side would not do: off the face, a slight violation can buy much of the objective.
    """
    large_x, large_y = growing_sides(chain, *pair)
    if verdict.status == Status.INACCURATE:
        x, dual = chain.solution(*pair)
        if second := _cautiously(model, context, verdict, cover, (None, dual) if large_x else (x, None)):
            return second
    remarks = [
        f"the optimum seems not to be attained by any {name}, whose entries grow without bound as the gap closes"
        for name, large in (("x", large_x), ("Y", large_y))
        if large
    ]
    return replace(verdict, message="; ".join(filter(None, (verdict.message, *remarks))))


def _cautiously(
    model: SemidefiniteProgram, context: Context, first: Verdict, first_cover: Cover, held: Held = (None, None)
) -> Verdict | None:
    """The verdict of a run without the stages whose way back can lose digits, if it fits and does better."""
    cover = first_cover if held[1] is not None else cover_of(model, context.settings, overlapping=False)
    if not memory.fits(cover.orders):
        return None
    log.info("solving again without faces, cliques or the other form")
    judge = _judge(model, cover, held)
    judge.bound = first.bound
    try:
        with _threads(cover, context):
            run = start_run(stages.prepare(model, cover, context.settings, stages.CAUTIOUS), context, judge)
            second = final(run.proceed(wary=True), run, context)
    except InputError:
        return None
    found = first.solution
    if run.answer().error < max(found.primal_residual or 0, found.dual_residual or 0, found.gap or 0):
        return second
    return None if second.status == Status.INACCURATE else replace(first, status=second.status, message="")


def _judge(model: SemidefiniteProgram, cover: Cover, held: Held = (None, None)) -> SemidefiniteJudge:
    return SemidefiniteJudge((OverlappingCheck if cover.overlaps else SemidefiniteCheck)(model, cover), held)


def _threads(cover: Cover, context: Context) -> AbstractContextManager[None]:
    """Cliques have a sparse Q, whose factorisation must not be given BLAS's threads besides its own."""
    order = int(cover.orders.max())
    return blas_threads(context.threads if order >= _THREADED_ORDER else 1, 0 if cover.overlaps else order)
