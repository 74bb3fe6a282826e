"""What a batch shows on standard error while it runs: the iteration log, a status line, warnings and errors."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fdipa_cli.batch import Job, Stop, Watch
from fdipa_cli.report import console
from fdipa_cli.settings import Status

if TYPE_CHECKING:
    from fdipa_cli.result import Iteration, Result

#: A run shorter than this, in seconds, shows no status line.
_PATIENCE = 0.5
_REDRAW = 0.2
_LOG_HEADING = "iter         objective    dual objective  primal    dual     gap  step  cg  time"


class Progress:
    """Follows a batch. Give `watch` to `batch.run`, and each result to `finished`."""

    def __init__(self, total: int, stop: Stop, *, verbose: bool, quiet: bool) -> None:
        self._total, self._done = total, 0
        self._stop, self._verbose, self._quiet = stop, verbose, quiet
        self._start = time.monotonic()
        self._latest: tuple[Job, Iteration | None] | None = None
        self._logged: tuple[Job, str] | None = None
        self.live = not quiet and not verbose and console.is_terminal(sys.stderr)
        #: None when nothing would be shown, which spares the workers from sending their iterations.
        self.watch: Watch | None = self._follow if verbose or self.live else None

    def finished(self, result: Result) -> None:
        """Count a result, and show its warnings and its error."""
        self._done += 1
        for text in () if self._quiet else result.warnings:
            console.warning(text if result.file and text.startswith(f"{result.file}:") else f"{result.name}: {text}")
        if result.status == Status.ERROR:
            console.error(result.message)

    def status_line(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        parts = [f"{minutes}:{seconds:02}"]
        if self._total > 1:
            parts.append(f"{self._done}/{self._total} done")
        if self._stop.requested:
            parts.append("stopping")
        elif self._latest is not None:
            job, step = self._latest
            parts.append(job.name if job.name.isprintable() else repr(job.name))
            if step is not None:
                parts += [f"iteration {step.number}", f"gap {step.gap:.1e}", f"objective {step.objective:.8g}"]
        # No character takes more columns than bytes.
        while len(parts) > 1 and len("  ".join(parts).encode()) >= (console.terminal_width(sys.stderr) or 80):
            parts.pop()
        return "  ".join(parts)

    def _follow(self, job: Job, step: Iteration | None) -> None:
        self._latest = job, step
        if not self._verbose:
            return
        if step is None:
            console.note(f"solving {job.path}")
            return
        stage = step.stage if step.stage != "main" else "strictly feasible" if step.strictly_feasible else "phase 1"
        if self._logged != (job, stage):
            console.note(f"{job.name}: {stage}")
            if self._logged is None or self._logged[0] is not job:
                console.note(_LOG_HEADING)
            self._logged = job, stage
        console.note(
            f"{step.number:4} {step.objective:17.9e} {step.dual_objective:17.9e} {step.primal_residual:7.1e} "
            f"{step.dual_residual:7.1e} {step.gap:7.1e} {step.step:5.2f} {step.cg_iterations:3} {step.seconds:5.1f}"
        )


@contextmanager
def following(total: int, stop: Stop, *, verbose: bool = False, quiet: bool = False) -> Iterator[Progress]:
    """Within the block, show the log and keep the status line up to date."""
    progress, over = Progress(total, stop, verbose=verbose, quiet=quiet), threading.Event()

    def redraw() -> None:
        over.wait(_PATIENCE - _REDRAW)
        while not over.wait(_REDRAW):
            console.show_status(progress.status_line())
        console.show_status("")

    painter = threading.Thread(target=redraw, daemon=True)
    if progress.live:
        painter.start()
    try:
        with console.logging_to_stderr(verbose, quiet):
            yield progress
    finally:
        over.set()
        if progress.live:
            painter.join()
