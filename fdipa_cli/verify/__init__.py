"""Checks what a result claims against the model as read."""

from collections.abc import Iterator

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.model import ConeProgram, LinearProgram, Model, QuadraticProgram, SemidefiniteProgram
from fdipa_cli.model.hermitian import real_blocks
from fdipa_cli.model.relaxation import relaxed_counts
from fdipa_cli.result import Certificate, Result
from fdipa_cli.settings import Status
from fdipa_cli.verify.measures import ROUNDING, Errors

_NO_CERTIFICATE = "there is no certificate"
NO_POINT = "there is no solution to check"


def faults(model: Model, result: Result, tolerance: float) -> list[str]:
    """Why the result is not a proof of `optimal`, `infeasible` or `unbounded`; empty if it is one."""
    with np.errstate(all="ignore"):
        if isinstance(model, LinearProgram):
            found = list(_linear_faults(model, result, tolerance))
        elif isinstance(model, SemidefiniteProgram):
            found = list(_semidefinite_faults(model, result._with_blocks(real_blocks), tolerance))
        else:
            found = list(_conic_faults(model, result, tolerance))
        found += [_vertex_fault(model, result, tolerance), _relaxation_fault(model, result)]
    return [fault for fault in found if fault] + plan_faults(model, result, tolerance)


def plan_faults(model: Model, result: Result, tolerance: float) -> list[str]:
    """Why `x` is not a plan of least violation with the stated `violations`; empty if it is, or if none are stated."""
    if (violations := result.violations) is None:
        return []
    if not isinstance(model, LinearProgram | QuadraticProgram) or result.status != Status.INFEASIBLE:
        return ["violations are stated, but not for an infeasible LP or QP"]
    if result.x is None or result.duals is None:
        return ["violations are stated without the plan and its duals"]
    from fdipa_cli.model.elastic import least_violation, point_with, violations_at

    point, matrix = point_with(model, result.x, violations), model.matrix
    if (violations_at(model, point) != violations).any():
        return ["a row is said to miss a bound that it does not have"]
    claim = Result(name=result.name, status=Status.OPTIMAL, x=point, duals=result.duals)
    with np.errstate(all="ignore"):
        activity, terms = matrix.dot(result.x), matrix.with_values(np.abs(matrix.values)).dot(np.abs(result.x))
        found = [
            *_linear_faults(least_violation(model), claim, tolerance),
            _mismatch("row_activity", result.row_activity, activity, tolerance * (1 + terms)),
        ]
    return [f"in the plan of least violation, {fault}" for fault in found if fault]


def _relaxation_fault(model: Model, result: Result) -> str | None:
    fractional = relaxed_counts(model, result.x)[1]
    if None in (fractional, result.fractional) or fractional == result.fractional:
        return None
    return f"the number of fractional integer variables is {fractional}, not {result.fractional}"


def _vertex_fault(model: Model, result: Result, tolerance: float) -> str | None:
    if result.basis is None:
        return "the solution is said to be a vertex, but has no basis" if result.vertex else None
    if not isinstance(model, LinearProgram) or result.x is None or result.duals is None:
        return "there is a basis, but no solution of an LP that it could belong to"
    from fdipa_cli.verify.basis import basis_fault
    from fdipa_cli.verify.linear import LinearCheck

    return basis_fault(LinearCheck(model), result.basis, result.x, result.duals, tolerance)


def _linear_faults(model: LinearProgram, result: Result, tolerance: float) -> Iterator[str | None]:
    from fdipa_cli.verify.linear import LinearCheck, crossed_bounds
    from fdipa_cli.verify.linear_certificates import FarkasCheck, RayCheck

    check, certificate = LinearCheck(model), result.certificate or Certificate()
    if result.status == Status.INFEASIBLE:
        if certificate.crossed_bounds:
            wrong = sorted(set(certificate.crossed_bounds) - set(crossed_bounds(model)))
            yield f"the bounds of {wrong[0]} do not cross" if wrong else None
        else:
            yield _NO_CERTIFICATE if certificate.rows is None else FarkasCheck(model).fault(certificate.rows)
    elif result.status == Status.UNBOUNDED:
        yield _NO_CERTIFICATE if certificate.columns is None else RayCheck(model).fault(certificate.columns)
        yield NO_POINT if result.x is None else _excess("primal residual", check.primal_residual(result.x), tolerance)
        yield None if result.bound is None else "an unbounded problem has no bound"
    elif result.x is None or result.duals is None:
        yield NO_POINT
    else:
        errors, matrix = check.errors(result.x, result.duals), model.matrix
        sizes = matrix.with_values(np.abs(matrix.values))
        allowed = check.objective_slack(result.x, errors.objective, tolerance)
        yield from _optimality_faults(errors, result, tolerance, allowed)
        if result.bound is not None and not check.sense * (result.bound - errors.objective) <= allowed:
            yield f"the bound {result.bound!r} lies beyond the objective {errors.objective!r} of a feasible point"
        for key, stated, computed, terms in (
            ("row_activity", result.row_activity, matrix.dot(result.x), sizes.dot(np.abs(result.x))),
            (
                "reduced_costs",
                result.reduced_costs,
                model.cost - matrix.transposed_dot(result.duals),
                sizes.transposed_dot(np.abs(result.duals)),
            ),
        ):
            yield _mismatch(key, stated, computed, tolerance * (1 + np.abs(computed)) + ROUNDING * terms)


def _conic_faults(model: QuadraticProgram | ConeProgram, result: Result, tolerance: float) -> Iterator[str | None]:
    from fdipa_cli.verify.conic import ConeCheck
    from fdipa_cli.verify.quadratic import QuadraticCheck

    check = ConeCheck(model) if isinstance(model, ConeProgram) else QuadraticCheck(model)
    certificate, x, duals = result.certificate or Certificate(), result.x, result.duals
    if result.status == Status.INFEASIBLE:
        if certificate.crossed_bounds:
            wrong = sorted(set(certificate.crossed_bounds) - set(check.crossed_bounds()))
            yield f"the bounds of {wrong[0]} do not cross" if wrong else None
        else:
            yield _NO_CERTIFICATE if certificate.rows is None else check.farkas.fault(certificate.rows)
    elif result.status == Status.UNBOUNDED:
        yield _NO_CERTIFICATE if certificate.columns is None else check.rays.fault(certificate.columns)
        yield NO_POINT if x is None else _excess("primal residual", check.primal_residual(x), tolerance)
        yield None if result.bound is None else "an unbounded problem has no bound"
    elif x is None or duals is None:
        yield NO_POINT
    else:
        errors, slopes = check.errors(x, duals), np.abs(model.cost) + np.abs(model.quadratic.dot(x))
        rounding = ROUNDING * (abs(model.offset) + float(slopes @ np.abs(x)))
        allowed = tolerance * check.objective_size(errors.objective) + rounding
        yield from _optimality_faults(errors, result, tolerance, allowed)
        if result.bound is not None and not check.sense * (result.bound - errors.objective) <= allowed:
            yield f"the bound {result.bound!r} lies beyond the objective {errors.objective!r} of a feasible point"
        sizes, curvatures = (part.with_values(np.abs(part.values)) for part in (model.matrix, model.quadratic))
        column_terms = sizes.transposed_dot(np.abs(duals)) + curvatures.dot(np.abs(x))
        for key, stated, computed, terms in (
            ("row_activity", result.row_activity, model.matrix.dot(x), sizes.dot(np.abs(x))),
            ("reduced_costs", result.reduced_costs, check.reduced_costs(x, duals), column_terms),
        ):
            yield _mismatch(key, stated, computed, tolerance * (1 + np.abs(computed)) + ROUNDING * terms)


def _semidefinite_faults(model: SemidefiniteProgram, result: Result, tolerance: float) -> Iterator[str | None]:
    from fdipa_cli.verify.semidefinite import SemidefiniteCheck
    from fdipa_cli.verify.semidefinite_certificates import SemidefiniteFarkasCheck, SemidefiniteRayCheck

    check, certificate = SemidefiniteCheck(model), result.certificate or Certificate()
    if result.status == Status.INFEASIBLE:
        yield (
            _NO_CERTIFICATE
            if certificate.Y is None
            else SemidefiniteFarkasCheck(check).fault(check.joined(certificate.Y))
        )
        yield None if result.bound is None else "an infeasible SDP has no bound"
    elif result.status == Status.UNBOUNDED:
        yield _NO_CERTIFICATE if certificate.x is None else SemidefiniteRayCheck(check).fault(certificate.x)
        yield NO_POINT if result.x is None else _excess("primal residual", check.primal_residual(result.x), tolerance)
    elif result.x is None or result.Y is None:
        yield NO_POINT
    else:
        errors = check.errors(result.x, check.joined(result.Y))[0]
        allowed = tolerance * check.objective_size(errors.objective, errors.dual_objective)
        yield from _optimality_faults(errors, result, tolerance, allowed)
        least = min(check.sense * errors.objective, check.sense * errors.dual_objective)
        if result.bound is not None and not least - check.sense * result.bound <= allowed:
            yield f"the bound {result.bound!r} lies beyond the dual objective {errors.dual_objective!r}"
        if not all(np.allclose(block, block.T, rtol=tolerance, atol=tolerance) for block in result.Y):
            yield "Y is not symmetric"
    if result.strictly_feasible and result.x is not None and not check.strictly_feasible(result.x):
        yield "x is said to be strictly feasible, but its slack has no Cholesky factor"


def _optimality_faults(errors: Errors, result: Result, tolerance: float, allowed: float) -> Iterator[str | None]:
    """`allowed` is the error that an objective may have."""
    for name, error, stated in (
        ("primal residual", errors.primal, result.primal_residual),
        ("dual residual", errors.dual, result.dual_residual),
        ("gap", errors.gap, result.gap),
    ):
        yield _excess(name, error, tolerance) or _excess(f"stated {name}", stated or 0.0, tolerance)
    yield _mismatch("objective", result.objective, errors.objective, allowed)
    yield _mismatch("dual_objective", result.dual_objective, errors.dual_objective, allowed)


def _excess(name: str, error: float, tolerance: float) -> str | None:
    return None if error <= tolerance else f"the {name} is {error:.1e}, above the tolerance {tolerance:g}"


def _mismatch(key: str, stated: Floats | float | None, computed: Floats | float, allowed: Floats | float) -> str | None:
    if stated is None or np.all(np.abs(stated - computed) <= allowed):
        return None
    return f"the stated {key} is not that of the solution"
