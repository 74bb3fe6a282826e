"""Takes an SDP to a verdict: the main run, and what is tried when that finds no optimum."""

import logging
from contextlib import AbstractContextManager
from dataclasses import replace

from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.cover import Cover
from fdipa_cli.errors import InputError
from fdipa_cli.method.context import Context
from fdipa_cli.method.verdict import Verdict, conclude, final
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp import memory, stages
from fdipa_cli.sdp.presolve.decomposition import cover_of
from fdipa_cli.sdp.presolve.faces import Face, unattained
from fdipa_cli.sdp.proofs import SemidefiniteProofs
from fdipa_cli.sdp.runs import SemidefiniteJudge, start_run
from fdipa_cli.settings import Status
from fdipa_cli.verify.overlapping import OverlappingCheck
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

log = logging.getLogger("fdipa_cli")

#: An SDP that stalls with errors below this has an optimum to the digits that can be had, and needs no certificate.
_NEAR_OPTIMAL = 1e-3
#: From this block order an SDP's dense algebra gains from threads.
_THREADED_ORDER = 200
#: Two runs agree if their objectives are within this many tolerances.
_AGREEING = 10


def solve_semidefinite(model: SemidefiniteProgram, context: Context) -> Verdict:
    memory.require_lines(model)
    cover = cover_of(model, context.settings)
    memory.require_blocks(cover.orders)
    judge, chain = _judge(model, cover), stages.prepare(model, cover, context.settings)
    with _threads(cover, context):
        run = start_run(chain, context, judge)
        verdict = conclude(run, context, lambda: SemidefiniteProofs(model, cover, context, run), _NEAR_OPTIMAL)
    faced = any(isinstance(change, Face) for change in chain.changes)
    doubtful = verdict.status == Status.INACCURATE and (faced or cover.overlaps or chain.units.dualised)
    if doubtful and (second := _cautiously(model, context, verdict, faced)):
        return second
    if verdict.status in (Status.OPTIMAL, Status.INACCURATE) and (remark := unattained(chain, *run.best_pair())):
        return replace(verdict, message="; ".join(filter(None, (verdict.message, remark))))
    return verdict


def _cautiously(model: SemidefiniteProgram, context: Context, first: Verdict, faced: bool) -> Verdict | None:
    """An optimum found without the stages whose way back can lose digits, if there is room for that.

    Off a face, a slight violation can buy much of the objective. So what is found there must agree with the face.
    """
    cover, found = cover_of(model, context.settings, overlapping=False), first.solution
    if not memory.fits(cover.orders) or (faced and not (found.primal_residual or 0) <= context.tolerance):
        return None
    log.info("solving again without faces, cliques or the other form")
    judge = _judge(model, cover)
    judge.bound = first.bound
    try:
        with _threads(cover, context):
            run = start_run(stages.prepare(model, cover, context.settings, stages.CAUTIOUS), context, judge)
            second = final(run.proceed(wary=True), run, context)
    except InputError:
        return None
    if second.status != Status.OPTIMAL:
        return None if second.status == Status.INACCURATE else replace(first, status=second.status, message="")
    one, other = found.objective or 0.0, second.solution.objective or 0.0
    return (
        None
        if faced and abs(one - other) > _AGREEING * context.tolerance * judge.objective_size(one, other)
        else second
    )


def _judge(model: SemidefiniteProgram, cover: Cover) -> SemidefiniteJudge:
    return SemidefiniteJudge((OverlappingCheck if cover.overlaps else SemidefiniteCheck)(model, cover))


def _threads(cover: Cover, context: Context) -> AbstractContextManager[None]:
    """Cliques have a sparse Q, whose factorisation uses threads of its own."""
    return blas_threads(context.threads if cover.orders.max() >= _THREADED_ORDER and not cover.overlaps else 1)
