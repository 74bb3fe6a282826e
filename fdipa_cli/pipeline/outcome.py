"""Takes a model to a verdict: the main run, and what is tried when that finds no optimum."""

import logging
from dataclasses import replace
from typing import Protocol

from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.model import LinearProgram, SemidefiniteProgram
from fdipa_cli.pipeline import linear, semidefinite
from fdipa_cli.pipeline.job import Finding, Job, Verdict
from fdipa_cli.pipeline.linear_proofs import LinearProofs
from fdipa_cli.pipeline.memory import require_memory
from fdipa_cli.pipeline.semidefinite_proofs import SemidefiniteProofs
from fdipa_cli.result import Certificate
from fdipa_cli.settings import Method, Status
from fdipa_cli.verify.linear import LinearCheck, crossed_bounds
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

log = logging.getLogger("fdipa_cli")

#: An SDP run that stalls with errors below this has an optimum to the digits that can be had.
_NEAR_OPTIMAL = 1e-3


class Proofs(Protocol):
    def feasibility(self) -> Finding: ...
    def ray(self, point: Floats) -> Finding: ...


def solve_linear(model: LinearProgram, job: Job) -> Verdict:
    if crossed := crossed_bounds(model):
        message = f"the lower bound exceeds the upper bound of {', '.join(crossed[:5])}"
        return Verdict(Status.INFEASIBLE, {"certificate": Certificate(crossed_bounds=crossed), "message": message})
    check = LinearCheck(model)
    run = linear.main_run(check, job)
    status = run.proceed(wary=True) if run else Status.INACCURATE
    if status == Status.INACCURATE:
        errors = run.answer().errors if run else None
        if not errors or max(errors.primal, errors.dual) > job.tolerance:
            if proof := _prove(LinearProofs(check, job)):
                return proof
        status = run.proceed(wary=False) if run else status
    if run and (status != Status.INACCURATE or not job.settings.presolve or job.settings.method != Method.CENTERED):
        return Verdict.of_run(status, run)
    log.info("solving again without presolve")
    plain = linear.main_run(check, replace(job, settings=replace(job.settings, presolve=False)))
    assert plain
    status = plain.proceed(wary=False)
    return Verdict.of_run(status, run if run and run.answer().error < plain.answer().error else plain)


def solve_semidefinite(model: SemidefiniteProgram, job: Job) -> Verdict:
    require_memory(model)
    check = SemidefiniteCheck(model)
    with blas_threads(job.threads if max(model.block_sizes) >= 200 else 1):
        run = semidefinite.main_run(check, job)
        status = run.proceed(wary=True)
        if status == Status.INACCURATE and run.answer().error > _NEAR_OPTIMAL:
            if proof := _prove(SemidefiniteProofs(check, job, run.last_answer())):
                return proof
            status = run.proceed(wary=False)
        return Verdict.of_run(status, run)


def _prove(proofs: Proofs) -> Verdict | None:
    """A model with no feasible point is infeasible, whatever rays it has; so feasibility is settled first."""
    log.info("no optimum in sight: looking for a certificate")
    finding = proofs.feasibility()
    if finding.point is not None:
        finding = proofs.ray(finding.point)
    return finding.verdict
