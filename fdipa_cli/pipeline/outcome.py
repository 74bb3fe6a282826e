"""Takes a model to a verdict: the main run, and what is tried when that finds no optimum."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.run import Run
from fdipa_cli.model import LinearProgram, SemidefiniteProgram
from fdipa_cli.pipeline import linear, semidefinite
from fdipa_cli.pipeline.job import Finding, Job, Verdict
from fdipa_cli.pipeline.linear_proofs import LinearProofs
from fdipa_cli.pipeline.memory import require_memory
from fdipa_cli.pipeline.semidefinite_proofs import SemidefiniteProofs
from fdipa_cli.result import Certificate
from fdipa_cli.settings import Status
from fdipa_cli.verify.linear import LinearCheck, crossed_bounds
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

log = logging.getLogger("fdipa_cli")

#: An SDP that stalls with errors below this has an optimum to the digits that can be had, and needs no certificate.
#: An LP can be infeasible by far less, and be proved so.
_NEAR_OPTIMAL_LP, _NEAR_OPTIMAL_SDP = 0.0, 1e-3
#: From this block order an SDP's dense algebra gains from threads.
_THREADED_ORDER = 200


class Proofs(Protocol):
    def feasibility(self) -> Finding: ...
    def ray(self, point: Floats) -> Finding: ...


def solve_linear(model: LinearProgram, job: Job) -> Verdict:
    if crossed := crossed_bounds(model):
        message = f"the lower bound exceeds the upper bound of {', '.join(crossed[:5])}"
        return Verdict(Status.INFEASIBLE, {"certificate": Certificate(crossed_bounds=crossed), "message": message})
    check = LinearCheck(model)
    relaxed = linear.without_far_bounds(check) if job.centered else None
    if relaxed and (run := linear.main_run(check, job, relaxed)):
        if (status := run.proceed(wary=True)) != Status.INACCURATE:
            return Verdict.of_run(status, run)
        log.info("solving again with the far bounds")
    proofs = LinearProofs(check, job)
    run = linear.main_run(check, job)
    verdict = _conclude(run, job, lambda: proofs, _NEAR_OPTIMAL_LP) if run else _prove(proofs)
    if verdict and (verdict.status != Status.INACCURATE or not (job.settings.presolve and job.centered)):
        return verdict
    log.info("solving again without presolve")
    plain = linear.main_run(check, replace(job, settings=replace(job.settings, presolve=False)))
    assert plain
    status = plain.proceed(wary=False)
    return _final(status, run if run and run.answer().error < plain.answer().error else plain, job)


def solve_semidefinite(model: SemidefiniteProgram, job: Job) -> Verdict:
    require_memory(model)
    check = SemidefiniteCheck(model)
    with blas_threads(job.threads if max(model.block_sizes) >= _THREADED_ORDER else 1):
        run = semidefinite.main_run(check, job)
        return _conclude(run, job, lambda: SemidefiniteProofs(check, job, run.last_answer()), _NEAR_OPTIMAL_SDP)


def _conclude(run: Run[Any], job: Job, proofs: Callable[[], Proofs], near_optimal: float) -> Verdict:
    """Iterate. If that stalls far from an optimum, look for a certificate; if there is none, go on more patiently."""
    status = run.proceed(wary=True)
    if status == Status.INACCURATE:
        # The thesis's methods stop by a rule of their own, and leave large residuals even close to an optimum.
        doubtful = run.answer().error > near_optimal if job.centered else run.suspect or run.bound is None
        if doubtful:
            if proof := _prove(proofs()):
                return proof
            status = run.proceed(wary=False)
    return _final(status, run, job)


def _final(status: Status, run: Run[Any], job: Job) -> Verdict:
    if status != Status.INACCURATE:
        return Verdict.of_run(status, run)
    if run.answer().error <= job.tolerance:
        return Verdict.of_run(Status.OPTIMAL, run)
    if not job.centered and run.bound is None:
        message = (
            "no strictly feasible start was found, which this method needs; the default method, centered, does not"
        )
        return Verdict.of_run(Status.NO_INTERIOR_POINT, run, message)
    message = f"the best iterate has an error of {run.answer().error:.1e}, above the tolerance {job.tolerance:g}"
    return Verdict.of_run(status, run, message)


def _prove(proofs: Proofs) -> Verdict | None:
    """A model with no feasible point is infeasible, whatever rays it has; so feasibility is settled first."""
    log.info("no optimum in sight: looking for a certificate")
    finding = proofs.feasibility()
    if finding.point is not None:
        finding = proofs.ray(finding.point)
    return finding.verdict
