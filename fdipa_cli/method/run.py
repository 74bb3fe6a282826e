"""Drives the loop: keeps the best iterate, and decides when to check it and when to stop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.judge import Answer, Judge
from fdipa_cli.method.loop import Move, Rules
from fdipa_cli.method.monitor import Monitor, Standing
from fdipa_cli.method.problem import Point, Problem
from fdipa_cli.method.stage import Change
from fdipa_cli.result import Iteration
from fdipa_cli.settings import Status

#: Scaling changes residuals, so a point is checked on the model as read once its own are within this factor.
_CHECK_WITHIN = 1e3
#: An iteration makes progress if it cuts one of the errors to this fraction of its least so far.
_PROGRESS = 0.7
#: What the gap's aim shrinks by with each iterate that meets the tolerance but fails the check on the model as read.
_TIGHTER = 0.3
#: An objective this many times the data's size suggests a ray rather than an optimum.
_DIVERGED = 1e8
#: Where nobody watches, a bound is proved once the complementarity has fallen to this fraction, and when the run ends.
_NEXT_BOUND = 1e-4


@dataclass(slots=True)
class _Measures:
    objective: float
    dual_objective: float
    slack_error: float
    multiplier_error: float
    gap: float
    #: The part of the gap that is complementarity, which is free of the rounding in the objectives.
    products: float
    diverging: bool
    #: Of the two errors and the gap.
    worst: float


@dataclass(eq=False, slots=True)
class _Kept:
    """A point of the problem's form."""

    x: Floats
    dual: Floats
    feasible: bool
    error: float
    #: Whether the method's own errors were small, so that `error` is the judge's.
    checked: bool = False


class _Progress:
    """Counts the iterations since one of the errors last fell by a fair fraction."""

    def __init__(self, tolerance: float) -> None:
        self.idle = 0
        self._tolerance = tolerance
        self._least = [math.inf] * 4
        self._longest_step = math.inf

    def note(self, measures: _Measures, complementarity: float, step: float, improved: bool) -> None:
        """A residual or a gap within the tolerance, or a complementarity far within it, has no progress left.

        After a step that was blocked, ever longer ones are progress too: the run is turning a corner.
        """
        errors = measures.slack_error, measures.multiplier_error, measures.gap, complementarity
        last_floor = 0 if measures.products > self._tolerance / _CHECK_WITHIN else math.inf
        for index, error in enumerate(errors):
            if error < _PROGRESS * self._least[index]:
                self._least[index] = error
                improved = improved or error > (self._tolerance if index < 3 else last_floor)
        turning = _PROGRESS * step > self._longest_step
        if improved or turning or self._longest_step == math.inf:
            self._longest_step = math.inf if improved else step
        self.idle = 0 if improved or turning else self.idle + 1


class Run(Generic[Answer]):
    """One problem under one method. `way_back` leads from the problem's form to the model that the judge knows.

    A run is *warm* if it is given its first iterate.
    """

    def __init__(
        self,
        rules: Rules[Problem],
        way_back: Change[Any],
        judge: Judge[Answer],
        tolerance: float,
        monitor: Monitor,
        first: Point | None = None,
    ) -> None:
        self.problem: Problem = rules.problem
        self._rules, self.way_back, self.judge = rules, way_back, judge
        self.tolerance, self._monitor = tolerance, monitor
        self._units = judge.units.then(way_back.units)
        #: Whether the method works on the dual of the user's problem, as it always does for an LP.
        self._on_dual = self.problem.on_dual or self._units.dualised
        self._objective_size, self._constant_size = largest(self.problem.objective), largest(self.problem.constant)
        self._counted_steps = 0
        self._progress = _Progress(tolerance)
        self._answer: Answer | None = None
        #: The complementarity below which a bound is due, and whether the last iterate's is still to be proved.
        self._bound_due, self._unproved = math.inf, False
        #: The iterate whose own errors were least, whatever the way back makes of it, and the worst of those.
        self._closest, self.own_error = (np.zeros(0), np.zeros(0)), math.inf
        #: The fraction of the tolerance that the gap aims at.
        self._aim = 1.0
        self.phase1_iterations: int | None = None
        #: Whether a wary run was stopped, rather than ending by the method's own rule.
        self.suspect = False
        #: Whether the last iterate has closed the complementarity but not a residual, as it would without an optimum.
        self.residual_stays = False
        self.warm, self.last = first is not None, first or rules.start()
        self._moves: Iterator[Move] = rules.moves(self.last)
        self._best = _Kept(*self.problem.pair(self.last), self.last.feasible, math.inf)
        self._offer()
        self._converged = self._consider(self.last, self._measure(self.last), 1.0, len(monitor.history))

    def proceed(self, wary: bool) -> Status:
        """Iterate to an optimum or a limit, or until progress ends (`inaccurate`), after which it can be resumed.

        A wary run also stops early on signs that there is no optimum.
        """
        status = self._iterate(wary)
        if self._unproved and self.judge.improves_bound(*self.last_pair()):
            self._adopt(*self.problem.pair(self.last))
        self._unproved = False
        return status

    def _iterate(self, wary: bool) -> Status:
        self._progress.idle = 0
        while not self._converged:
            if limit := self._monitor.limit_reached():
                return limit
            move = next(self._moves, None)
            if move is None:
                return Status.INACCURATE
            point = move.reported or move.point
            measures = self._measure(point)
            if not math.isfinite(measures.objective + measures.dual_objective + measures.worst):
                self._moves = iter(())
                return Status.INACCURATE
            self.last = point
            self._converged = self._consider(point, measures, min(move.steps), len(self._monitor.history) + 1)
            self._monitor.record(self._record(move, measures))
            error = min(self._best.error, self.own_error)
            if self._progress.idle and self._rules.sharpen(self._progress.idle, error):
                self._progress.idle = 0
            stalled = self._progress.idle >= self._rules.patience(error, wary) or self._aim < self._rules.least_aim
            if not self._converged and (stalled or (wary and measures.diverging)):
                self.suspect = True
                return Status.INACCURATE
        return Status.OPTIMAL

    def answer(self) -> Answer:
        """The best iterate so far."""
        if self._answer is None:
            best = self._best
            self._answer = self.judge.answer(*self.way_back.solution(best.x, best.dual), best.feasible)
        return self._answer

    def last_pair(self) -> tuple[Floats, Floats]:
        """The x and the dual of the model where the run stopped."""
        return self.way_back.solution(*self.problem.pair(self.last))

    def last_directions(self) -> tuple[Floats, Floats]:
        """Where the run stopped, read as a ray and as a certificate of the model."""
        return self.way_back.directions(*self.problem.pair(self.last))

    def closest_pair(self) -> tuple[Floats, Floats]:
        """The x and the dual of the problem's form that have `own_error`."""
        return self._closest

    def solved(self) -> bool:
        """Whether the best iterate meets the tolerance, on the method's own scaled problem too."""
        return self._best.checked and self.answer().error <= self.tolerance

    def _measure(self, point: Point) -> _Measures:
        problem, units = self.problem, self._units
        own, other = problem.value(point), problem.other_value(point)
        sign = -1 if problem.on_dual else 1
        primal, dual = (sign * other, sign * own) if self._on_dual else (own, other)
        objective, dual_objective = units.offset + units.factor * primal, units.offset + units.factor * dual
        # The objectives can agree by chance while the residuals are large; the complementarity cannot.
        gap = abs(units.factor) * max(abs(own - other), point.complementarity)
        slack_error, multiplier_error = problem.errors(point)
        slack_error = 0.0 if point.feasible else slack_error
        size = self.judge.objective_size(objective, dual_objective)
        if not problem.on_dual:
            # The scaled form's own unit keeps the digits of an answer from depending on the model's units.
            size = min(size, abs(units.factor) + abs(objective) + abs(dual_objective))
        self._rules.tolerance = self._aim * self.tolerance
        self._rules.sufficient = self._rules.tolerance * size / abs(units.factor)
        return _Measures(
            objective,
            dual_objective,
            slack_error,
            multiplier_error,
            gap / size,
            abs(units.factor) * point.complementarity / size,
            self._diverging(point, own, other),
            max(slack_error, multiplier_error, gap / size),
        )

    def _diverging(self, point: Point, own: float, other: float) -> bool:
        aimless = not (self._constant_size or other)
        if max(-own, other) <= (1 if aimless else _DIVERGED):
            return False
        shift, residual = 0.0 if point.feasible else largest(point.shift), largest(point.residual)
        constant, objective = 1 + self._constant_size, 1 + self._objective_size
        if aimless:
            # With no objective the duals prove as much at any size, and it is only their shift that they must outgrow.
            constant = 1 / _DIVERGED
        return (
            -own > _DIVERGED * (constant + shift) * objective or other > _DIVERGED * (objective + residual) * constant
        )

    def _consider(self, point: Point, measures: _Measures, step: float, iterations: int) -> bool:
        """Keep the point if it is the best so far. Returns whether it is optimal."""
        (x, dual), answer, error, better_bound = self.problem.pair(point), None, measures.worst, False
        residual = max(measures.slack_error, measures.multiplier_error)
        self.residual_stays = residual > self.tolerance >= measures.products
        near = (
            measures.products <= self.tolerance
            and max(residual, measures.gap if residual else 0) <= _CHECK_WITHIN * self.tolerance
        )
        self._unproved = point.feasible and self.judge.stage == "main"
        due = point.complementarity < self._bound_due or self._progress.idle or self._monitor.wants_bound()
        if near or (self._unproved and due):
            self._bound_due, self._unproved = _NEXT_BOUND * point.complementarity if point.feasible else math.inf, False
            restored = self.way_back.solution(x, dual)
            better_bound = self.judge.improves_bound(*restored)
            if near:
                answer = self.judge.answer(*restored, point.feasible)
                error = max(answer.error, measures.products)
                self._aim *= _TIGHTER if error > self.tolerance >= max(residual, measures.products) else 1
        if self.phase1_iterations is None and self._inside(point):
            self.phase1_iterations = iterations
        if measures.worst <= self.own_error:
            self._closest, self.own_error = (x, dual), measures.worst
        best = self._best
        self._progress.note(measures, point.complementarity, step, improved=error < _PROGRESS * best.error)
        if error < best.error or point.feasible > best.feasible or (near and error <= self.tolerance):
            self._best, self._answer = _Kept(x, dual, point.feasible, error, near), answer
        elif better_bound or self._rules.ends_on_last:
            self._adopt(x, dual)
        self._offer()
        return near and error <= self.tolerance

    def _inside(self, point: Point) -> bool:
        """Whether to call it strictly feasible. Presolve can give an SDP an interior that it lacks as read."""
        return point.feasible and (self.problem.on_dual or self.judge.stage != "main" or self.judge.bound is not None)

    def _offer(self) -> None:
        """Leave the best iterate with the monitor, in case the solve is abandoned."""
        if self._monitor.preemptible and self.judge.stage == "main":
            best, facts = self._best, (self._answer, self.phase1_iterations, self.problem.solver.name)
            self._monitor.offer(
                Standing(best.x, best.dual, best.feasible, best.error, self.way_back, self.judge, *facts)
            )

    def _adopt(self, x: Floats, dual: Floats) -> None:
        """Take a later iterate's λ, which is the better one whatever has become of its multiplier."""
        self._best = replace(self._best, dual=dual) if self._on_dual else replace(self._best, x=x)
        self._answer = None

    def _record(self, move: Move, measures: _Measures) -> Iteration:
        errors = measures.slack_error, measures.multiplier_error
        primal, dual = reversed(errors) if self._on_dual else errors
        steps, self._counted_steps = self._rules.cg_steps() - self._counted_steps, self._rules.cg_steps()
        return Iteration(
            number=len(self._monitor.history) + 1,
            stage=self.judge.stage,
            strictly_feasible=self._inside(move.point),
            objective=self._units.stated(measures.objective),
            dual_objective=self._units.stated(measures.dual_objective),
            bound=self.judge.bound,
            primal_residual=primal,
            dual_residual=dual,
            gap=measures.gap,
            mu=move.point.complementarity / max(self.problem.degree, 1),
            rho=move.rho,
            step=move.steps.slack,
            multiplier_step=move.steps.multiplier,
            cg_iterations=steps,
            seconds=self._monitor.seconds(),
        )
