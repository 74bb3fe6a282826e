"""Turns the interior method's verdict into one at a vertex, or says why it stays as it is."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.lp.formulation import describe_conflict
from fdipa_cli.lp.runs import RowJudge
from fdipa_cli.lp.vertex import engine
from fdipa_cli.lp.vertex.crossover import Crossover
from fdipa_cli.lp.vertex.form import Form, State
from fdipa_cli.lp.vertex.ranging import ranges
from fdipa_cli.lp.vertex.simplex import FEASIBILITY, Simplex
from fdipa_cli.method.context import Context
from fdipa_cli.method.verdict import Solution, Verdict
from fdipa_cli.result import Basis, Certificate
from fdipa_cli.settings import Status
from fdipa_cli.verify.basis import placement_fault
from fdipa_cli.verify.linear import LinearCheck
from fdipa_cli.verify.measures import ROUNDING

log = logging.getLogger("fdipa_cli")

#: The pivots work on a scaled model. If its vertex fails the check on the model as read, they go on to the next one.
_FEASIBILITIES = (FEASIBILITY, 1e-12, 1e-15, 1e-18)
#: Below the first fraction, what looks wrong may be rounding, which no number of steps mends.
_POLISHING_STEPS = 3000
#: A vertex is expected to be exact. One with a larger error is polished once, even if it passes the check.
_TIDY = 1e-10
#: A basic value or a reduced cost within this part of that fraction of its limit is put there.
_SNAP = 1e-3
#: From a point with a larger error, the simplex method would have to do the whole solve.
NEAR_OPTIMAL = 1e-2
_NAMES = np.array([state.name.lower() for state in State], object)
_NOTHING = Verdict(Status.INACCURATE)


class Stopped(Exception):
    """Its text says what stopped the work."""


def at_vertex(verdict: Verdict, check: LinearCheck, context: Context) -> Verdict:
    x, duals = verdict.solution.x, verdict.solution.duals
    if x is None or duals is None:
        return verdict
    if verdict.status != Status.OPTIMAL and not (
        verdict.status == Status.INACCURATE and check.errors(x, duals).worst <= NEAR_OPTIMAL
    ):
        return verdict
    _secure(verdict, context, "during the crossover, so the solution is not a vertex")
    try:
        poll(context)
        form = Form.of(check.model)
        crossover = Crossover(form, form.values_at(x), form.reduced_costs_at(duals), partial(poll, context))
        context.monitor.crossover_steps += crossover.pushes
        found = with_vertex(crossover, check, context, verdict)
    except (Stopped, MemoryError) as stop:
        return verdict.warned(f"{_cause(stop)} stopped the crossover, so the solution is not a vertex")
    context.monitor.pivoting_work += crossover.tableau.work
    return found or verdict.warned("the crossover found no vertex that passes the check, so the solution is not one")


def with_vertex(
    simplex: Simplex, check: LinearCheck, context: Context, verdict: Verdict = _NOTHING, optimal: bool = False
) -> Verdict | None:
    """The verdict at the best vertex that passes the check, if any does. The basis may be `optimal` already.

    What stops the work is raised, unless there is such a vertex by then.
    """
    best = None
    try:
        for best in _vertices(verdict, simplex, check, context, optimal):
            unranged = context.settings.ranging and best.ranging is None
            _secure(best, context, "during the ranging, so there are no ranges" if unranged else None)
    except (Stopped, MemoryError) as stop:
        if best is None:
            raise
        if context.settings.ranging and best.ranging is None:
            return best.warned(f"{_cause(stop)} stopped the ranging, so there are no ranges")
    return best


def _vertices(
    verdict: Verdict, simplex: Simplex, check: LinearCheck, context: Context, optimal: bool
) -> Iterator[Verdict]:
    """Checked verdicts, each better than the last."""
    judge, least, tolerance = RowJudge(check), math.inf, context.tolerance
    judge.bound = verdict.bound
    for fraction in _FEASIBILITIES:
        first = fraction == FEASIBILITY
        steps = 0 if first and optimal else simplex.optimise(fraction, None if first else _POLISHING_STEPS)
        context.monitor.crossover_steps += steps
        error, solution = _on_model(simplex, check, _SNAP * fraction, tolerance)
        log.info("crossover: %d simplex steps, to an error of %.1e", steps, error)
        if solution and error <= least:
            assert solution.x is not None
            assert solution.duals is not None
            least = error
            judge.improves_bound(solution.x, solution.duals)
            found = replace(verdict, status=Status.OPTIMAL, message="", solution=solution, bound=judge.bound)
            yield found
            if context.settings.ranging:
                yield replace(found, ranging=ranges(check.model, simplex))
        if least <= (_TIDY if first else tolerance):
            return


def poll(context: Context) -> None:
    """Pivots are not iterations, so their limit does not count."""
    if limit := context.monitor.overdue():
        raise Stopped("an interrupt" if limit == Status.INTERRUPTED else "the time limit")


def _secure(verdict: Verdict, context: Context, warning: str | None) -> None:
    """This is what the user gets if the solve is given up between two polls."""
    if not context.origin:
        context.monitor.secured = verdict.warned(f"the solve was stopped {warning}") if warning else verdict


def _cause(stop: Exception) -> str:
    return "a lack of memory" if isinstance(stop, MemoryError) else str(stop)


def with_irreducible_conflict(verdict: Verdict, check: LinearCheck, context: Context) -> Verdict:
    from fdipa_cli.lp.vertex.conflict import irreducible

    if verdict.certificate is None or (weights := verdict.certificate.rows) is None:
        return verdict
    _secure(verdict, context, "while the conflict was shrinking, so it may not be irreducible")
    try:
        poll(context)
        fewer = irreducible(check.model, weights, partial(poll, context))
    except (Stopped, MemoryError) as stop:
        return verdict.warned(f"{_cause(stop)} stopped the shrinking of the conflict, so it may not be irreducible")
    if fewer is None:
        return verdict.warned("no smaller conflict passes the check, so this one may not be irreducible")
    return replace(verdict, message=describe_conflict(check, fewer), certificate=Certificate(rows=fewer))


def _on_model(simplex: Simplex, check: LinearCheck, snap: float, tolerance: float) -> tuple[float, Solution | None]:
    """The vertex's error, and the vertex if it passes the check.

    Whatever is at a bound is exactly there, and no multiplier has the wrong sign.
    """
    form, model, width = simplex.form, check.model, simplex.form.columns
    near, slight = snap * min(simplex.value_size, 1), snap * min(simplex.dual_size, 1)
    values, duals, states = engine.snapped(simplex.tableau, near, slight)
    values, duals = values * form.units, form.sense * duals / form.units + 0.0
    x, y = values[:width], duals[width:]
    errors = check.errors(x, y)
    if not errors.worst <= tolerance or placement_fault(check, states, x, y, tolerance):
        return errors.worst, None
    names = tuple(_NAMES.take(states).tolist())
    # A basic row whose terms let it miss by more than the tolerance of its own value is reported where it is.
    sums = model.matrix.dot(x)
    missed = (states[width:] == State.BASIC.value) & (np.abs(sums - values[width:]) > tolerance * (1 + np.abs(sums)))
    # Snapping a tiny dual to 0 moves the reduced cost of a column with a huge entry in that row.
    matrix = model.matrix
    priced, terms = accurate.subtract_transposed(model.cost, matrix.starts, matrix.rows, matrix.values, y)
    moved = np.abs(priced - duals[:width]) > tolerance * (1 + np.abs(priced)) + ROUNDING * terms
    return errors.worst, Solution(
        x=x,
        duals=y,
        reduced_costs=np.where(moved & (states[:width] != State.BASIC.value), priced, duals[:width]),
        row_activity=np.where(missed, sums, values[width:]),
        objective=errors.objective,
        dual_objective=errors.dual_objective,
        primal_residual=errors.primal,
        dual_residual=errors.dual,
        gap=errors.gap,
        basis=Basis(columns=names[:width], rows=names[width:], col_names=model.col_names, row_names=model.row_names),
    )
