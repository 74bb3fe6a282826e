"""Counts a solve's iterations, over all its stages, against the user's limits."""

from collections.abc import Callable
from time import perf_counter

from fdipa_cli.result import Callback, Glance, Iteration
from fdipa_cli.settings import Method, Settings, Status

#: The thesis's own table 4.6 has a run of 721 iterations.
_DEFAULT_MAX_ITER = {Method.CENTERED: 500, Method.THESIS: 1000, Method.AFFINE: 1000}


class Monitor:
    def __init__(self, settings: Settings, callback: Callback | None, stop: Callable[[], object] | None = None) -> None:
        self._started = perf_counter()
        self._max_iter = _DEFAULT_MAX_ITER[Method(settings.method)] if settings.max_iter is None else settings.max_iter
        self._time_limit = settings.time_limit
        self._callback, self._stop = callback, stop
        self._interrupted = False
        self._watched = not settings.centered or not (callback is None or isinstance(callback, Glance))
        self.history: list[Iteration] = []

    def seconds(self) -> float:
        return perf_counter() - self._started

    def record(self, iteration: Iteration) -> None:
        self.history.append(iteration)
        if self._callback and self._callback(iteration):
            self._interrupted = True

    def wants_bound(self) -> bool:
        """Whether the coming record's bound has a reader who needs it fresh. Proving one is dear."""
        return self._watched or len(self.history) + 1 >= self._max_iter

    def limit_reached(self) -> Status | None:
        """Why no further iteration may start, if none may."""
        if self._interrupted or (self._stop and self._stop()):
            return Status.INTERRUPTED
        if len(self.history) >= self._max_iter:
            return Status.ITERATION_LIMIT
        if self._time_limit is not None and self.seconds() >= self._time_limit:
            return Status.TIME_LIMIT
        return None
