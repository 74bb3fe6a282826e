"""Follows a solve over all its stages: its iterations against the user's limits, and the best that it has so far."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.judge import Judge
from fdipa_cli.method.stage import Change
from fdipa_cli.result import Callback, Glance, Iteration
from fdipa_cli.settings import Backend, Method, Settings, Status
from fdipa_cli.system.background import Abandoned

if TYPE_CHECKING:
    from fdipa_cli.method.verdict import Verdict

#: The thesis's own table 4.6 has a run of 721 iterations.
_DEFAULT_MAX_ITER = {Method.CENTERED: 500, Method.THESIS: 1000, Method.AFFINE: 1000}


@dataclass(eq=False, slots=True)
class Standing:
    """A main run's best iterate in the problem's form, with all that it takes to report it without the run."""

    x: Floats
    dual: Floats
    feasible: bool
    error: float
    way_back: Change[Any]
    judge: Judge[Any]
    #: The judge's, if it has been asked.
    answer: Any
    phase1_iterations: int | None
    backend: Backend


def with_time_spent(settings: Settings, seconds: float) -> Settings:
    """The settings for a solve whose time limit has been running for so long, as while its file was read."""
    limit = settings.time_limit
    return settings if limit is None else replace(settings, time_limit=max(limit - seconds, 0.0))


class Monitor:
    def __init__(self, settings: Settings, callback: Callback | None, stop: Callable[[], object] | None = None) -> None:
        self._started = perf_counter()
        self._max_iter = _DEFAULT_MAX_ITER[Method(settings.method)] if settings.max_iter is None else settings.max_iter
        self._time_limit = math.inf if settings.time_limit is None else settings.time_limit
        self._callback, self._stop = callback, stop
        self._interrupted = self._closed = False
        self._recording = threading.Lock()
        self._watched = not settings.centered or not (callback is None or isinstance(callback, Glance))
        self.history: list[Iteration] = []
        #: The names of those that have begun.
        self.attempts: list[str] = []
        self.crossover_steps = 0
        #: What an iteration's linear algebra takes at most, and the entries that a crossover has touched.
        self.iteration_flops = self.pivoting_work = 0.0
        self.standing: Standing | None = None
        #: A driver that goes on to refine a checked verdict leaves it here, to be returned if that is cut short.
        self.secured: Verdict | None = None

    @property
    def preemptible(self) -> bool:
        """Whether the solve can be told to stop in the middle of an iteration."""
        return self._stop is not None or self._time_limit < math.inf

    def seconds(self) -> float:
        return perf_counter() - self._started

    def record(self, iteration: Iteration) -> None:
        with self._recording:
            if self._closed:
                raise Abandoned
            self.history.append(iteration)
            if self._callback and self._callback(iteration):
                self._interrupted = True

    def close(self) -> None:
        """Wait for a callback in progress, and allow no other."""
        with self._recording:
            self._closed = True

    def offer(self, standing: Standing) -> None:
        """Keep it, unless an earlier run got further."""
        kept = self.standing
        if kept is None or kept.way_back is standing.way_back or standing.error < kept.error:
            self.standing = standing

    def wants_bound(self) -> bool:
        """Whether the coming record's bound is needed fresh, or may be the last. Proving one is dear."""
        now, before = self.seconds(), self.history[-1].seconds if self.history else 0.0
        return self._watched or len(self.history) + 1 >= self._max_iter or now + 2 * (now - before) >= self._time_limit

    def limit_reached(self) -> Status | None:
        """Why no further iteration may start, if none may."""
        overdue = self.overdue()
        if overdue != Status.INTERRUPTED and len(self.history) >= self._max_iter:
            return Status.ITERATION_LIMIT
        return overdue

    def overdue(self) -> Status | None:
        """Why the solve must end soon, whatever it is doing."""
        if self._interrupted or (self._stop and self._stop()):
            self._interrupted = True
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if self.seconds() >= self._time_limit else None
