"""What the stages of one solve share, and what they hand back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fdipa_cli import backends
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.systems import System
from fdipa_cli.cones.interface import Cone
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method import rules_for
from fdipa_cli.method.monitor import Monitor
from fdipa_cli.method.run import Answer, Run, Units
from fdipa_cli.settings import Method, Scaling, Settings, Status


@dataclass(frozen=True, eq=False)
class Job:
    settings: Settings
    tolerance: float
    threads: int
    monitor: Monitor

    @property
    def centered(self) -> bool:
        """The thesis's methods get the problem with no more done to it than the thesis does."""
        return self.settings.method == Method.CENTERED

    @property
    def scaling(self) -> Scaling:
        return Scaling(str(self.settings.scaling))

    def analyse(self, system: System) -> LinearSolver:
        return backends.analyse(system, self.settings, self.threads)

    def auxiliary(self, presolve: bool) -> "Job":
        """The job for an auxiliary problem, which may have no interior and so takes the default method."""
        return replace(self, settings=Settings(scaling=self.settings.scaling, presolve=presolve))

    def run(self, cone: Cone, units: Units, judge: Callable[[Floats, Floats, bool], Answer], stage: str) -> Run[Answer]:
        return Run(rules_for(cone, self.settings), units, judge, self.tolerance, self.monitor, stage)


@dataclass(frozen=True, eq=False)
class Verdict:
    """A status, and the fields of the `Result` that go with it."""

    status: Status
    fields: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_run(cls, status: Status, run: Run[Any], message: str = "") -> "Verdict":
        """The best iterate of a main run."""
        answer = run.answer()
        errors = answer.errors
        return cls(
            status,
            {
                "objective": errors.objective,
                "dual_objective": errors.dual_objective,
                "primal_residual": errors.primal,
                "dual_residual": errors.dual,
                "gap": errors.gap,
                "bound": run.bound,
                "phase1_iterations": run.phase1_iterations,
                "backend": run.cone.solver.name.value,
                "message": message,
                **answer.fields(),
            },
        )


@dataclass(frozen=True, eq=False)
class Finding:
    """What an iterate of an auxiliary problem shows: a verdict, a feasible point, or neither."""

    #: Within the tolerance once the auxiliary problem has answered its question.
    error: float
    verdict: Verdict | None = None
    point: Floats | None = None

    @staticmethod
    def of_ray(ray: Floats, name: Callable[[int], str], **fields: Any) -> "Finding":
        moves = listed(np.abs(ray), lambda index: f"{name(index)} ({ray[index]:+.3g})")
        message = f"the objective improves without end along {moves}"
        return Finding(0.0, Verdict(Status.UNBOUNDED, {**fields, "message": message}))

    @staticmethod
    def of_run(run: Run["Finding"]) -> "Finding":
        run.proceed(wary=False)
        return run.answer()


def listed(weights: Floats, describe: Callable[[int], str], most: int = 5) -> str:
    """The few heaviest items in words, and how many more have any weight."""
    count = np.count_nonzero(weights)
    heaviest = np.argsort(-weights, kind="stable")[: min(most, count)]
    return ", ".join(describe(index) for index in heaviest.tolist()) + (
        f" and {count - most} more" if count > most else ""
    )
