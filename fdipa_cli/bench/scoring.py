"""Whether an answer agrees with the reference."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from fdipa_cli.bench.suites import Problem
from fdipa_cli.settings import DEFAULT_TOLERANCE, Kind, Settings, Status

if TYPE_CHECKING:
    from fdipa_cli.result import Result

#: The statuses that claim to be the answer.
CONCLUSIVE = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
#: The gap and both residuals each move the objective, so it may be off by a small multiple of --tol.
_OBJECTIVE_SLACK = 10


class Verdict(StrEnum):
    RIGHT = "right"
    #: Claims an answer that the reference contradicts.
    WRONG = "wrong"
    #: Claims no answer.
    UNSOLVED = "unsolved"
    #: Claims an answer, and there is no reference.
    UNCHECKED = "unchecked"

    @property
    def passes(self) -> bool:
        return self in (Verdict.RIGHT, Verdict.UNCHECKED)


@dataclass(frozen=True)
class Outcome:
    """Our result on a problem of a suite."""

    problem: Problem
    result: Result

    @property
    def kind(self) -> Kind:
        return self.result.kind or self.problem.kind

    @property
    def error(self) -> float | None:
        return relative_error(self.problem, self.result.objective)

    @property
    def verdict(self) -> Verdict:
        return judge(self.problem, self.result.status, self.result.objective)

    def summary(self) -> dict[str, Any]:
        """The object that `bench --json` prints: that of `solve`, and the comparison with the reference."""
        return self.result.summary() | {
            "reference": self.problem.objective,
            "reference_status": self.problem.status,
            "error": self.error,
            "verdict": self.verdict,
        }


def relative_error(problem: Problem, objective: float | None) -> float | None:
    """|objective − reference| / (1 + |reference|), if both exist."""
    if problem.objective is None or objective is None or not math.isfinite(objective):
        return None
    return abs(objective - problem.objective) / (1 + abs(problem.objective))


def judge(problem: Problem, status: Status, objective: float | None) -> Verdict:
    if problem.status is None:
        return Verdict.UNCHECKED if status in CONCLUSIVE else Verdict.UNSOLVED
    error = relative_error(problem, objective)
    close = problem.objective is None or (error is not None and error <= problem.tolerance)
    excused = status == Status.INACCURATE and problem.may_be_inaccurate
    if close and (status == problem.status or excused):
        return Verdict.RIGHT
    return Verdict.WRONG if status in CONCLUSIVE else Verdict.UNSOLVED


def loosened(problem: Problem, tolerance: float, *, may_be_inaccurate: bool = False) -> Problem:
    """The problem, judged no more strictly than this."""
    return replace(
        problem,
        tolerance=max(problem.tolerance, tolerance),
        may_be_inaccurate=problem.may_be_inaccurate or may_be_inaccurate,
    )


def as_asked(problem: Problem, settings: Settings) -> Problem:
    """A run that was asked for fewer digits than the default is not wrong for giving fewer."""
    tolerance = settings.tolerance(problem.kind)
    return loosened(problem, _OBJECTIVE_SLACK * tolerance) if tolerance > DEFAULT_TOLERANCE[problem.kind] else problem


def geometric_mean(values: Iterable[float], shift: float = 0.0) -> float | None:
    """The geometric mean of the shifted values, less the shift; None if there are none."""
    logs = [math.log(value + shift) for value in values]
    return math.exp(math.fsum(logs) / len(logs)) - shift if logs else None
