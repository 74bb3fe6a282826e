"""`solve(model)` fills a linopy model as `model.solve()` would. linopy's own list of solvers is closed."""

import logging
import os
from typing import Any

import linopy
import numpy as np
from linopy import constants
from linopy.constants import SolverStatus, TerminationCondition
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fdipa_cli import LinearProgram, Result, Status
from fdipa_cli.adapters.common import Floats, describe, has_feasible_point, limits, log_streams, run, settings_from

__all__ = ["solve"]

log = logging.getLogger("linopy")

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.INACCURATE: TerminationCondition.suboptimal,
    Status.ITERATION_LIMIT: TerminationCondition.iteration_limit,
    Status.TIME_LIMIT: TerminationCondition.time_limit,
}
#: A conflict can take in the whole model; this many of its constraints are logged.
_MOST_SHOWN = 20


def solve(
    model: linopy.Model, *, log_to_console: bool = True, log_fn: str | os.PathLike[str] | None = None, **options: Any
) -> tuple[str, str]:
    """Set the model's solution, duals and objective, and return its status and termination condition.

    The options are the fields of `Settings`. The status is `ok` only if there is a feasible point to set.
    """
    settings = settings_from(options)
    _require_linear(model)
    matrices = model.matrices
    program = _program(matrices, maximize=model.objective.sense == "max")
    model.reset_solution()
    model.solver, model.status, model.termination_condition = None, "initialized", ""
    model.objective._value = None
    with log_streams(log_to_console, log_fn) as streams:
        result = run(program, settings, streams)
    outcome = model.assign_result(_translated(result, model, matrices))
    if result.certificate and (weights := result.certificate.rows) is not None:
        heaviest = np.argsort(-np.abs(weights), kind="stable")[: min(np.count_nonzero(weights), _MOST_SHOWN)]
        conflict = model.constraints.format_labels(matrices.clabels[heaviest].tolist())
        log.warning("The constraints that weigh most in the conflict:\n%s", conflict)
    return outcome


def _require_linear(model: linopy.Model) -> None:
    variables = model.variables
    if integers := [*variables.integers, *variables.binaries]:
        raise ValueError(
            f"fdipa does not solve integer programs, and {integers[0]} is an integer variable; "
            "call model.variables.relax() first to solve the relaxation"
        )
    unsupported = {
        "a quadratic objective": model.is_quadratic,
        "semi-continuous variables": variables.semi_continuous,
        "SOS constraints": variables.sos,
        "indicator constraints": model.indicator_constraints,
    }
    for name, present in unsupported.items():
        if present:
            raise ValueError(f"fdipa solves linear programs, and this model has {name}")


def _program(matrices: Any, maximize: bool) -> LinearProgram:
    """Rows and columns are named by their labels, as in the files that linopy writes."""
    senses, sides = matrices.sense, matrices.b
    row_lower, row_upper = limits(np.where(senses == "<", -np.inf, sides), np.where(senses == ">", np.inf, sides))
    col_lower, col_upper = limits(matrices.lb, matrices.ub)
    return LinearProgram.from_arrays(
        matrices.c,
        csr_array((0, len(col_lower))) if matrices.A is None else matrices.A,
        row_lower=row_lower,
        row_upper=row_upper,
        col_lower=col_lower,
        col_upper=col_upper,
        maximize=maximize,
        row_names=[f"c{label}" for label in matrices.clabels.tolist()],
        col_names=[f"x{label}" for label in matrices.vlabels.tolist()],
    )


def _translated(result: Result, model: linopy.Model, matrices: Any) -> constants.Result:
    status, solution = SolverStatus.warning, None
    if has_feasible_point(result) and result.objective is not None:
        primal = _by_label(result.x, matrices.vlabels, model._xCounter)
        dual = _by_label(result.duals, matrices.clabels, model._cCounter)
        status, solution = SolverStatus.ok, constants.Solution(primal, dual, result.objective)
    condition = _CONDITIONS.get(result.status, TerminationCondition.other)
    return constants.Result(
        constants.Status(status, condition, describe(result)),
        solution,
        solver_name="fdipa",
        report=constants.SolverReport(runtime=result.seconds["solve"], barrier_iterations=result.iterations),
    )


def _by_label(values: Floats | None, labels: NDArray[np.int64], count: int) -> Floats:
    """A masked or removed label has NaN."""
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread
