"""Checks what a result claims against the model as read."""

from collections.abc import Iterator

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.model import LinearProgram, Model, SemidefiniteProgram
from fdipa_cli.result import Certificate, Result
from fdipa_cli.settings import Status
from fdipa_cli.verify.linear import LinearCheck, crossed_bounds
from fdipa_cli.verify.measures import Errors
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

_NO_CERTIFICATE = "there is no certificate"
_NO_POINT = "there is no solution to check"


def faults(model: Model, result: Result, tolerance: float) -> list[str]:
    """Why the result is not a proof of `optimal`, `infeasible` or `unbounded`; empty if it is one."""
    with np.errstate(all="ignore"):
        if isinstance(model, LinearProgram):
            found = list(_linear_faults(model, result, tolerance))
        else:
            found = list(_semidefinite_faults(model, result, tolerance))
    return [fault for fault in found if fault]


def _linear_faults(model: LinearProgram, result: Result, tolerance: float) -> Iterator[str | None]:
    check, certificate = LinearCheck(model), result.certificate or Certificate()
    if result.status == Status.INFEASIBLE:
        if certificate.crossed_bounds:
            wrong = sorted(set(certificate.crossed_bounds) - set(crossed_bounds(model)))
            yield f"the bounds of {wrong[0]} do not cross" if wrong else None
        else:
            yield _NO_CERTIFICATE if certificate.rows is None else check.conflict_fault(certificate.rows)
    elif result.x is None:
        yield _NO_POINT
    elif result.status == Status.UNBOUNDED:
        yield _NO_CERTIFICATE if certificate.columns is None else check.ray_fault(certificate.columns)
        yield _excess("primal residual", check.primal_residual(result.x), tolerance)
    elif result.duals is None:
        yield _NO_POINT
    else:
        yield from _optimality_faults(check.errors(result.x, result.duals), result, tolerance)
        reduced_costs = model.cost - model.matrix.transposed_dot(result.duals)
        yield _mismatch("row_activity", result.row_activity, model.matrix.dot(result.x), tolerance)
        yield _mismatch("reduced_costs", result.reduced_costs, reduced_costs, tolerance)


def _semidefinite_faults(model: SemidefiniteProgram, result: Result, tolerance: float) -> Iterator[str | None]:
    check, certificate = SemidefiniteCheck(model), result.certificate or Certificate()
    if result.status == Status.INFEASIBLE:
        yield _NO_CERTIFICATE if certificate.Y is None else check.conflict_fault(check.joined(certificate.Y))
    elif result.x is None:
        yield _NO_POINT
    elif result.status == Status.UNBOUNDED:
        yield _NO_CERTIFICATE if certificate.x is None else check.ray_fault(certificate.x)
        yield _excess("primal residual", check.primal_residual(result.x), tolerance)
    elif result.Y is None:
        yield _NO_POINT
    else:
        yield from _optimality_faults(check.errors(result.x, check.joined(result.Y))[0], result, tolerance)
        if not all(np.allclose(block, block.T, rtol=tolerance, atol=tolerance) for block in result.Y):
            yield "Y is not symmetric"
        if result.strictly_feasible and not check.strictly_feasible(result.x):
            yield "x is said to be strictly feasible, but its slack has no Cholesky factor"


def _optimality_faults(errors: Errors, result: Result, tolerance: float) -> Iterator[str | None]:
    yield _excess("primal residual", errors.primal, tolerance)
    yield _excess("dual residual", errors.dual, tolerance)
    yield _excess("gap", errors.gap, tolerance)
    yield _mismatch("objective", result.objective, errors.objective, tolerance)
    yield _mismatch("dual_objective", result.dual_objective, errors.dual_objective, tolerance)


def _excess(name: str, error: float, tolerance: float) -> str | None:
    return None if error <= tolerance else f"the {name} is {error:.1e}, above the tolerance {tolerance:g}"


def _mismatch(key: str, stated: Floats | float | None, computed: Floats | float, tolerance: float) -> str | None:
    if stated is None or np.allclose(stated, computed, rtol=tolerance, atol=tolerance):
        return None
    return f"the stated {key} is not that of the solution"
