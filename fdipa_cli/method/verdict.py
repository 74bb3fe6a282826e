"""What a wing concludes about a model, and the steps from a run to that conclusion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.context import Context
from fdipa_cli.method.judge import Judged
from fdipa_cli.method.run import Run
from fdipa_cli.model import Model
from fdipa_cli.model.relaxation import relaxed_counts
from fdipa_cli.result import Basis, Certificate, Ranging, Result
from fdipa_cli.settings import Status


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A point of the model as read and what is known of it, named as in `Result`."""

    x: Floats | None = None
    duals: Floats | None = None
    reduced_costs: Floats | None = None
    row_activity: Floats | None = None
    Y: Sequence[Floats] | None = None
    dimacs: tuple[float, ...] | None = None
    objective: float | None = None
    dual_objective: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    gap: float | None = None
    strictly_feasible: bool = False
    basis: Basis | None = None
    #: If this model stands for one of another kind: what the judge of that one made of the point.
    as_read: "Reportable | None" = None

    @property
    def error(self) -> float:
        """The worst on the model as read. It is infinite if any is not known."""
        errors = self.primal_residual, self.dual_residual, self.gap
        return self.as_read.error if self.as_read else max(math.inf if error is None else error for error in errors)


class Reportable(Judged, Protocol):
    def solution(self) -> Solution: ...


R = TypeVar("R", bound=Reportable)


@dataclass(frozen=True, eq=False)
class Verdict:
    status: Status
    message: str = ""
    solution: Solution = Solution()
    certificate: Certificate | None = None
    bound: float | None = None
    phase1_iterations: int | None = None
    #: The back end of the main run, if that gave the solution.
    backend: str | None = None
    ranging: Ranging | None = None
    warnings: tuple[str, ...] = ()
    #: With a certificate that leaves room for the constraints to hold within the tolerance: where they nearly do.
    near_miss: Floats | None = None

    @classmethod
    def of_run(cls, status: Status, run: Run[R], message: str = "") -> "Verdict":
        """The best iterate of a main run."""
        solution = run.answer().solution()
        return cls(
            status, message, solution, None, run.judge.bound, run.phase1_iterations, run.problem.solver.name.value
        )

    def warned(self, warning: str) -> "Verdict":
        return replace(self, warnings=(*self.warnings, warning))

    def result(self, model: Model, context: Context) -> Result:
        settings, history, seconds = context.settings, context.monitor.history, context.monitor.seconds()
        solution = self.solution
        relaxed, fractional = relaxed_counts(model, solution.x)
        return Result(
            name=model.name,
            kind=model.kind,
            status=self.status,
            objective=solution.objective,
            dual_objective=solution.dual_objective,
            bound=self.bound,
            strictly_feasible=solution.strictly_feasible,
            primal_residual=solution.primal_residual,
            dual_residual=solution.dual_residual,
            gap=solution.gap,
            iterations=len(history),
            phase1_iterations=self.phase1_iterations,
            cg_iterations=sum(iteration.cg_iterations for iteration in history),
            method=str(settings.method),
            backend=self.backend or str(settings.backend),
            scaling=str(settings.scaling),
            tolerance=context.tolerance,
            maximize=model.maximize,
            m=model.shape[0],
            n=model.shape[1],
            seconds={"read": 0.0, "solve": seconds, "total": seconds},
            warnings=(*model.warnings, *self.warnings),
            message=self.message,
            vertex=solution.basis is not None,
            relaxed=relaxed,
            fractional=fractional,
            attempts=tuple(context.monitor.attempts),
            x=solution.x,
            duals=solution.duals,
            reduced_costs=solution.reduced_costs,
            row_activity=solution.row_activity,
            Y=solution.Y,
            dimacs=solution.dimacs,
            certificate=self.certificate,
            history=tuple(history),
            basis=solution.basis,
            ranging=self.ranging,
            crossover_steps=context.monitor.crossover_steps,
            col_names=getattr(model, "col_names", ()),
            row_names=getattr(model, "row_names", ()),
        )


def final(status: Status, run: Run[R], context: Context) -> Verdict:
    if status != Status.INACCURATE:
        return Verdict.of_run(status, run)
    if run.solved():
        return Verdict.of_run(Status.OPTIMAL, run)
    if not context.settings.centered and run.phase1_iterations is None:
        message = (
            "no strictly feasible start was found, which this method needs; the default method, centered, does not"
        )
        return Verdict.of_run(Status.NO_INTERIOR_POINT, run, message)
    error = run.answer().error
    message = f"the best iterate has an error of {error:.1e}, above the tolerance {context.tolerance:g}"
    if error <= context.tolerance:
        message = "the best iterate meets the tolerance only because the model's numbers are small"
    return Verdict.of_run(status, run, message)
