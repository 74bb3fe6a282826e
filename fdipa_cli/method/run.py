"""Drives the loop: keeps the best iterate, and decides when to check it and when to stop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.cone import Cone, Point
from fdipa_cli.method.loop import Move, Rules
from fdipa_cli.method.monitor import Monitor
from fdipa_cli.method.stage import Units
from fdipa_cli.result import Iteration
from fdipa_cli.settings import Status

#: Scaling changes residuals, so a point is checked on the model as read once its own are within this factor.
_CHECK_WITHIN = 1e3
#: An iteration makes progress if it cuts one of the errors to this share of its least so far.
_PROGRESS = 0.7
#: An objective this many times the data's size suggests a ray rather than an optimum.
_DIVERGED = 1e8


class Judged(Protocol):
    @property
    def error(self) -> float:
        """The worst error on the model as read."""


Answer = TypeVar("Answer", bound=Judged)


@dataclass(frozen=True, slots=True)
class _Measures:
    value: float
    other_value: float
    slack_error: float
    multiplier_error: float
    gap: float
    diverging: bool

    @property
    def worst(self) -> float:
        return max(self.slack_error, self.multiplier_error, self.gap)


@dataclass(frozen=True, eq=False)
class _Kept:
    variables: Floats
    multiplier: Floats
    feasible: bool
    error: float


class _Progress:
    """Counts the iterations since one of the errors last fell by a fair share."""

    def __init__(self, tolerance: float) -> None:
        self.idle = 0
        self._tolerance = tolerance
        self._least = [math.inf] * 3

    def note(self, measures: _Measures, complementarity: float, improved: bool) -> None:
        """A residual within the tolerance, or a gap far within it, has no progress left to make."""
        errors = measures.slack_error, measures.multiplier_error, complementarity
        floors = self._tolerance, self._tolerance, 0 if measures.gap > self._tolerance / _CHECK_WITHIN else math.inf
        for index, (error, floor) in enumerate(zip(errors, floors, strict=True)):
            if error < _PROGRESS * self._least[index]:
                self._least[index] = error
                improved = improved or error > floor
        self.idle = 0 if improved else self.idle + 1


class Run(Generic[Answer]):
    """One problem under one method. `judge` turns variables and a multiplier into an answer on the model as read."""

    def __init__(
        self,
        rules: Rules[Cone],
        units: Units,
        judge: Callable[[Floats, Floats, bool], Answer],
        tolerance: float,
        monitor: Monitor,
        stage: str,
    ) -> None:
        self.cone: Cone = rules.cone
        self._rules, self._units, self._judge = rules, units, judge
        self.tolerance, self._monitor, self._stage = tolerance, monitor, stage
        self._objective_size, self._constant_size = largest(self.cone.objective), largest(self.cone.constant)
        self._counted_steps = 0
        self._progress = _Progress(tolerance)
        self._answer: Answer | None = None
        #: The objective of the last strictly feasible iterate.
        self.bound: float | None = None
        self.phase1_iterations: int | None = None
        #: Whether a wary run was stopped, rather than ending by the method's own rule.
        self.suspect = False
        self.last = rules.start()
        self._moves: Iterator[Move] = rules.moves(self.last)
        self._best = _Kept(self.last.variables, self.last.multiplier, self.last.feasible, math.inf)
        self._converged = self._consider(self.last, self._measure(self.last), len(monitor.history))

    def proceed(self, wary: bool) -> Status:
        """Iterate to an optimum or a limit, or until progress ends (`inaccurate`), after which it can be resumed.

        A wary run also stops early on signs that there is no optimum.
        """
        self._progress.idle = 0
        while not self._converged:
            if limit := self._monitor.limit_reached():
                return limit
            move = next(self._moves, None)
            if move is None:
                return Status.INACCURATE
            point = move.reported or move.point
            measures = self._measure(point)
            if not math.isfinite(measures.value + measures.other_value + measures.worst):
                self._moves = iter(())
                return Status.INACCURATE
            self.last = point
            self._converged = self._consider(point, measures, len(self._monitor.history) + 1)
            self._monitor.record(self._record(move, measures))
            stalled = self._progress.idle >= self._rules.patience(self._best.error, wary)
            if not self._converged and (stalled or (wary and measures.diverging)):
                self.suspect = True
                return Status.INACCURATE
        return Status.OPTIMAL

    def answer(self) -> Answer:
        """The best iterate so far."""
        if self._answer is None:
            self._answer = self._judge(self._best.variables, self._best.multiplier, self._best.feasible)
        return self._answer

    def last_answer(self) -> Answer:
        return self._judge(self.last.variables, self.last.multiplier, self.last.feasible)

    def _measure(self, point: Point) -> _Measures:
        cone, units = self.cone, self._units
        fall, rise = -float(cone.objective @ point.variables), -cone.inner(point.multiplier, cone.constant)
        value, other_value = units.offset - units.factor * fall, units.offset + units.factor * rise
        # The objectives can agree by chance while the residuals are large; the complementarity cannot.
        gap = max(abs(value - other_value), abs(units.factor) * point.complementarity)
        shift, residual = 0.0 if point.feasible else largest(point.shift), largest(point.residual)
        size = 1 + abs(other_value) + (abs(value) if cone.kind == "sdp" else 0)
        self._rules.sufficient = self.tolerance * size / abs(units.factor)
        return _Measures(
            value,
            other_value,
            shift / (1 + self._constant_size),
            cone.residual_error(point.residual),
            gap / size,
            fall > _DIVERGED * (1 + self._constant_size + shift) * (1 + self._objective_size)
            or rise > _DIVERGED * (1 + self._objective_size + residual) * (1 + self._constant_size),
        )

    def _consider(self, point: Point, measures: _Measures, iterations: int) -> bool:
        """Keep the point if it is the best so far. Returns whether it is optimal."""
        if point.feasible:
            self.bound = measures.value
            if self.phase1_iterations is None:
                self.phase1_iterations = iterations
        answer, error = None, measures.worst
        if measures.gap <= self.tolerance and error <= _CHECK_WITHIN * self.tolerance:
            answer = self._judge(point.variables, point.multiplier, point.feasible)
            error = max(answer.error, measures.gap)
        best = self._best
        self._progress.note(measures, point.complementarity, improved=error < _PROGRESS * best.error)
        if error < best.error or point.feasible > best.feasible:
            self._best, self._answer = _Kept(point.variables, point.multiplier, point.feasible, error), answer
        elif self._rules.ends_on_last:
            self._best, self._answer = replace(best, variables=point.variables), None
        return answer is not None and error <= self.tolerance

    def _record(self, move: Move, measures: _Measures) -> Iteration:
        # For an LP the method works on the dual of the user's problem.
        own, other = (measures.value, measures.slack_error), (measures.other_value, measures.multiplier_error)
        primal, dual = (other, own) if self.cone.kind == "lp" else (own, other)
        steps, self._counted_steps = self._rules.cg_steps() - self._counted_steps, self._rules.cg_steps()
        return Iteration(
            number=len(self._monitor.history) + 1,
            stage=self._stage,
            strictly_feasible=move.point.feasible,
            objective=primal[0],
            dual_objective=dual[0],
            bound=self.bound if self._stage == "main" else None,
            primal_residual=primal[1],
            dual_residual=dual[1],
            gap=measures.gap,
            mu=move.point.complementarity / max(self.cone.degree, 1),
            rho=move.rho,
            step=move.steps.slack,
            multiplier_step=move.steps.multiplier,
            cg_iterations=steps,
            seconds=self._monitor.seconds(),
        )
