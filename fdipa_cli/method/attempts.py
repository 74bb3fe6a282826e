"""The driver of every kind of problem: the attempts, in the order in which they are tried.

Each sees the verdict so far, and has work to do only if that calls for it. Nearly every model needs just the first.
An entry stays in the list only while tests/solver/test_attempts.py has a model that fails without it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.advice import advised
from fdipa_cli.method.run import Run
from fdipa_cli.method.search import prove
from fdipa_cli.method.start import Start
from fdipa_cli.method.verdict import Verdict, final
from fdipa_cli.method.wing import Wing, Work
from fdipa_cli.settings import Status
from fdipa_cli.system.memory import TooLarge

_UNDECIDED = Status.INACCURATE, Status.NO_INTERIOR_POINT
_UNSETTLED = (
    "the model is infeasible or unbounded: there is an improving ray, but the points that were found meet the cones "
    "only within the tolerance"
)


def drive(wing: Wing) -> Verdict:
    monitor = wing.context.monitor
    verdict = Verdict(Status.INACCURATE, "presolve found that there is no optimum, but no certificate proves it")
    provisional = wing.context.origin is not None and wing.context.origin.provisional
    for name, attempt in ATTEMPTS.items():
        if provisional and name not in ("main", "certificate"):
            continue
        if work := attempt(wing, verdict):
            monitor.attempts.append(name)
            try:
                verdict = work()
            except (FloatingPointError, TooLarge):
                # Only in the main run does an overflow, or a lack of memory, say something about the model as read.
                if name == "main":
                    raise
        # The search for a certificate may need no iteration, so a limit does not forestall it.
        if name != "main" and verdict.status in _UNDECIDED and (limit := monitor.limit_reached()):
            verdict = replace(verdict, status=limit, message="")
    verdict = wing.finished(verdict)
    if verdict.status == Status.INACCURATE and wing.ray_without_start:
        verdict = replace(verdict, message=_UNSETTLED)
    if verdict.status == Status.INACCURATE:
        return advised(verdict, wing.coefficients(), wing.context)
    return verdict


def _main(wing: Wing, verdict: Verdict) -> Work:
    return partial(_iterate, wing, verdict, wing.context.start)


def _iterate(wing: Wing, verdict: Verdict, near: Start | None) -> Verdict:
    """Iterate until there are signs that there is no optimum. A warm run gets no more patience than that."""
    wing.run = run = wing.start(near)
    if run is None:
        return verdict
    if run.warm:
        wing.context.monitor.attempts[-1] = "warm"
    status = run.proceed(wary=True)
    if status == Status.INACCURATE and (doubts := _Doubts.of(run, wing)).far and not (doubts.need_search or run.warm):
        status = run.proceed(wary=False)
    return final(status, run, wing.context)


def _certificate(wing: Wing, verdict: Verdict) -> Work:
    """Look for a proof that there is no optimum. If there is none, the main run goes on more patiently."""
    if verdict.status not in _UNDECIDED:
        return None
    if (run := wing.run) is None:
        return lambda: _prove(wing) or verdict
    doubts = _Doubts.of(run, wing)

    def work() -> Verdict:
        dualised = wing.context.origin is not None and wing.context.origin.way_back.units.dualised
        proof = _prove(wing, doubts.of_a_bound, run.last_pair()[0] if dualised else None)
        patient = doubts.far and not run.warm
        return proof or (final(run.proceed(wary=False), run, wing.context) if patient else verdict)

    return work if doubts.need_search else None


def _prove(wing: Wing, rays: bool = True, stand_in: Floats | None = None) -> Verdict | None:
    proofs = wing.proofs()
    verdict = prove(proofs, rays, stand_in)
    wing.ray_without_start = proofs.unsettled
    return verdict


def _cold(wing: Wing, verdict: Verdict) -> Work:
    """What the attempts so far would have done without a start, so that no start can spoil a verdict."""

    def work() -> Verdict:
        cold = _iterate(wing, verdict, None)
        search = _certificate(wing, cold)
        return search() if search else cold

    unsettled = verdict.status in _UNDECIDED or verdict.near_miss is not None
    return work if unsettled and wing.run and wing.run.warm else None


ATTEMPTS: dict[str, Callable[[Wing, Verdict], Work]] = {
    "main": _main,
    "certificate": _certificate,
    "cold": _cold,
    "without_presolve": lambda wing, verdict: wing.without_presolve(verdict),
    "simplex": lambda wing, verdict: wing.simplex(verdict),
    "within_tolerance": lambda wing, verdict: wing.within_tolerance(verdict),
    "off_the_face": lambda wing, verdict: wing.off_the_face(verdict),
    "in_own_form": lambda wing, verdict: wing.in_own_form(verdict),
}


@dataclass(frozen=True)
class _Doubts:
    """What a run that has stopped short leaves open."""

    far: bool
    of_feasibility: bool
    of_a_bound: bool

    @property
    def need_search(self) -> bool:
        return self.of_feasibility or self.of_a_bound

    @staticmethod
    def of(run: Run[Any], wing: Wing) -> "_Doubts":
        """A point that is not feasible is never near an optimum: with no objective, its other errors are 0."""
        best, tolerance, near = run.answer().solution(), wing.context.tolerance, wing.near_optimal
        if wing.context.settings.centered:
            far = (run.answer().error > near or run.residual_stays) and run.own_error >= min(near, tolerance)
            unsure = not _within(best.primal_residual, tolerance)
        else:
            # The thesis's methods stop by a rule of their own, and leave large residuals even close to an optimum.
            far = unsure = run.suspect or run.phase1_iterations is None
        # Feasible duals that close half the gap's digits leave no room for a ray.
        bounded = _within(best.dual_residual, tolerance) and _within(best.gap, math.sqrt(tolerance))
        return _Doubts(far, unsure, far and not bounded)


def _within(error: float | None, limit: float) -> bool:
    return error is not None and error <= limit
