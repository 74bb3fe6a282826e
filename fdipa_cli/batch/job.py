"""One problem from file to outcome, wherever it runs."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from operator import call
from typing import TYPE_CHECKING, Any, TypeAlias

from fdipa_cli.batch.address_space import claim_buffers, shortage
from fdipa_cli.batch.deadline import Deadline
from fdipa_cli.batch.stop import Aborted, Stop
from fdipa_cli.errors import InputError
from fdipa_cli.settings import Settings, Status
from fdipa_cli.system.background import Overdue
from fdipa_cli.system.collector import loading_code

if TYPE_CHECKING:
    from fdipa_cli.model import Model
    from fdipa_cli.result import Iteration, Result

logger = logging.getLogger("fdipa_cli")

_VECTORS = ("x", "duals", "reduced_costs", "row_activity", "Y", "certificate", "basis", "ranging", "violations")


@dataclass(frozen=True, eq=False)
class Job:
    """A file, how to read and solve it, and what to bring back."""

    path: str
    settings: Settings = field(default_factory=Settings)
    format: str | None = None
    reader: str = "native"
    maximize: bool | None = None
    #: The suffix of the solution file to render, if one is wanted.
    solution_suffix: str | None = None
    #: Whether the result keeps its iterations.
    keep_history: bool = False
    #: Whether the outcome has a preview of the solution.
    preview: bool = False
    #: The file's content, for a machine that cannot see `path`.
    data: bytes | None = field(default=None, repr=False)
    #: The path and the content of a solution file to start from.
    start: tuple[str, bytes] | None = field(default=None, repr=False)
    #: Whether the process first solves some tiny models off the clock, if it has not yet.
    warm_up: bool = False

    @property
    def name(self) -> str:
        """The problem's name, as far as it is known before reading."""
        from fdipa_cli.formats import problem_name

        return problem_name(self.path)

    def read(self) -> Model:
        from fdipa_cli.formats import read, read_bytes

        if self.data is None:
            return read(self.path, format=self.format, reader=self.reader, maximize=self.maximize)
        return read_bytes(self.data, self.path, format=self.format, reader=self.reader, maximize=self.maximize)

    def read_start(self, model: Model) -> Result | None:
        from fdipa_cli.formats.solutions import read_start

        return read_start(self.start[0], model, self.start[1]) if self.start else None


@dataclass(frozen=True, eq=False)
class Outcome:
    """What comes back from a job. The result has no vectors: they are in the rendered solution file."""

    result: Result
    solution: bytes | None = field(default=None, repr=False)
    #: False if the batch was stopped before this problem was read.
    started: bool = True
    #: What the solution file lacks, and why.
    lack: str = ""
    #: The solution as a terminal shows it, if that was asked for and it is short enough.
    preview: list[str] | None = field(default=None, repr=False)

    def with_writing(self, seconds: float) -> Outcome:
        """The outcome with this much more time spent on its files."""
        before = self.result.seconds
        after = {**before, "total": before["total"] + seconds, "write": before.get("write", 0.0) + seconds}
        return replace(self, result=replace(self.result, seconds=after))


#: Told of a job's start (with None), then of each of its iterations.
Watch: TypeAlias = Callable[[Job, "Iteration | None"], None]
Listener: TypeAlias = Callable[["Iteration | None"], None]


def execute(job: Job, stop: Stop, listener: Listener | None = None) -> Outcome:
    """Read and solve. Whatever goes wrong with the problem becomes a result with the status `error`."""
    try:
        return _solve(job, stop, listener)
    except Aborted:
        return unstarted(job)
    except InputError as error:
        message = str(error) if error.file else f"{job.path}: {error}"
    except Exception as error:
        if not (cause := shortage(error)):
            logger.info("unexpected failure", exc_info=True)
            cause = f"internal error ({type(error).__name__}: {error}); -v shows where"
        message = f"{job.path}: {cause}"
    return failed(job, message)


def failed(job: Job, message: str) -> Outcome:
    """The outcome of a job that gave no answer. It has a solution file too, so that none is left from an older run."""
    return _outcome(job, None, _bare_result(job, Status.ERROR, message))


def unstarted(job: Job) -> Outcome:
    return Outcome(_bare_result(job, Status.INTERRUPTED, "stopped before solving began"), started=False)


@cache
def _load_solver() -> None:
    with loading_code():
        import_module("fdipa_cli.solver")


def _solve(job: Job, stop: Stop, listener: Listener | None) -> Outcome:
    _load_solver()
    from fdipa_cli.method.monitor import with_time_spent
    from fdipa_cli.result import Glance
    from fdipa_cli.solver import solve

    claim_buffers()
    if job.warm_up:
        from fdipa_cli.batch.warm_up import warm_up

        warm_up(job.settings)
    if listener:
        listener(None)
    deadline = Deadline(job.settings.time_limit, stop)
    try:
        model = deadline.read(job.read)
        start = deadline.read(lambda: job.read_start(model)) if job.start else None
    except Overdue:
        result = _bare_result(job, Status.TIME_LIMIT, "stopped while reading the file")
        seconds = {**result.seconds, **dict.fromkeys(("read", "total"), deadline.elapsed())}
        return _outcome(job, None, replace(result, seconds=seconds))
    reading = deadline.elapsed()
    if job.solution_suffix is not None:
        from fdipa_cli.formats.solutions import require_format

        require_format(model, job.solution_suffix)
    # Only a plain callback has each iteration's bound proved afresh, as a history needs.
    callback = (listener or (lambda iteration: None)) if job.keep_history else listener and Glance(listener)
    settings = with_time_spent(job.settings, reading)
    result = solve(model, settings, start=start, callback=callback, stop=lambda: stop.requested)
    seconds = {**result.seconds, "read": reading, "total": reading + result.seconds["total"]}
    return _outcome(job, model, replace(result, file=job.path, seconds=seconds), deadline)


def _bare_result(job: Job, status: Status, message: str) -> Result:
    from fdipa_cli.result import Result

    return Result(name=job.name, file=job.path, status=status, message=message)


def _outcome(job: Job, model: Model | None, result: Result, deadline: Deadline | None = None) -> Outcome:
    solution, lack, preview, start = None, "", None, time.perf_counter()
    if job.solution_suffix is not None:
        from fdipa_cli.formats.solutions import render_what_fits

        solution, lack = render_what_fits(model, result, job.solution_suffix, deadline.write if deadline else call)
    if job.preview and model is not None and (result.status == Status.OPTIMAL or result.violations is not None):
        from fdipa_cli.formats.solutions import as_text

        preview = as_text.preview(model, result)
    heavy: dict[str, Any] = dict.fromkeys(_VECTORS) | {"col_names": (), "row_names": ()}
    light = replace(result, **heavy, history=result.history if job.keep_history else ())
    outcome = Outcome(light, solution, lack=lack, preview=preview)
    return outcome if solution is None else outcome.with_writing(time.perf_counter() - start)
