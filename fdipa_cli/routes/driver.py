"""Has a wing solve the model at the end of a route, and makes its verdict one on the model as read."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fdipa_cli.cover import separated
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import block_starts
from fdipa_cli.method.context import Context
from fdipa_cli.method.relay import Origin
from fdipa_cli.method.search import Finding, Question
from fdipa_cli.method.stage import Chain
from fdipa_cli.method.start import Start
from fdipa_cli.method.verdict import Solution, Verdict
from fdipa_cli.model import ConeProgram, Model, SemidefiniteProgram
from fdipa_cli.result import Certificate
from fdipa_cli.routes.as_read import AsRead
from fdipa_cli.routes.choice import Route, route_of
from fdipa_cli.settings import Status

log = logging.getLogger("fdipa_cli")

#: Gives what solves a model in the wing of its own kind.
Wings: TypeAlias = Callable[[Model], Callable[[Context], Verdict]]


def solve_by_route(model: ConeProgram | SemidefiniteProgram, wing: Wings, context: Context) -> Verdict:
    """The model is solved as it is after all, if a certificate does not carry over, or an SDP's cones stall."""
    if (route := route_of(model, context.settings)) is None:
        return wing(model)(context)
    monitor, as_read = context.monitor, _as_read(model, route, context.tolerance)
    start = context.start and _carried(context.start, model, route)
    provisional = isinstance(model, SemidefiniteProgram) and isinstance(route.chain.model, ConeProgram)
    own = wing(route.chain.model)(replace(context, origin=Origin(as_read.judge, route.chain, provisional), start=start))
    context = replace(context, start=None)
    if own.certificate is None:
        first = _at_point(own, route.chain, as_read, context.tolerance)
    else:
        finding = _proved(model, own, route.chain, as_read, wing, context)
        first = (finding and finding.verdict) or Verdict(Status.INACCURATE)
    if first.status != Status.INACCURATE and first.near_miss is None:
        return first
    if (first.solution.x is not None and not provisional) or not context.settings.centered:
        return first

    log.info("solving the model as it is stated")
    count = len(monitor.attempts)
    second = wing(model)(context)
    monitor.attempts[count : count + 1] = ["as_stated"]
    if second.certificate or second.status == Status.OPTIMAL:
        return second
    if first.certificate:
        residual = second.solution.primal_residual
        return second if residual is not None and residual <= context.tolerance else first
    if second.solution.error <= first.solution.error:
        return second
    return first if second.status == Status.INACCURATE else replace(first, status=second.status, message="")


def _carried(start: Start, model: ConeProgram | SemidefiniteProgram, route: Route) -> Start | None:
    pair: tuple[Floats, Floats] | None = start.x, start.duals
    if isinstance(model, SemidefiniteProgram):
        pair = start.on(route.cover, model) if route.cover else None
    if not (pair := pair and route.chain.forward(*pair)):
        return None
    end = route.chain.model
    return Start(*pair, separated(pair[1], end.block_sizes) if isinstance(end, SemidefiniteProgram) else ())


def _as_read(model: ConeProgram | SemidefiniteProgram, route: Route, tolerance: float) -> AsRead:
    """Only what is needed is loaded."""
    if isinstance(model, ConeProgram):
        from fdipa_cli.routes.cones_as_read import ConesAsRead

        return ConesAsRead(model, tolerance)
    from fdipa_cli.routes.blocks_as_read import BlocksAsRead

    assert route.cover
    return BlocksAsRead(model, route.cover, tolerance)


def _at_point(own: Verdict, chain: Chain[Model], as_read: AsRead, tolerance: float) -> Verdict:
    """A point that no main run gave, such as a vertex, has not met the judge yet."""
    found, judge = own.solution, as_read.judge
    if found.x is None:
        return own
    if (answer := found.as_read) is None:
        point = chain.solution(*_pair(chain.model, found.x, found.duals, found))
        judge.improves_bound(*point)
        answer = judge.answer(*point, found.strictly_feasible)
    verdict = replace(own, solution=answer.solution(), bound=judge.bound, near_miss=None)
    if own.status == Status.OPTIMAL and not answer.error <= tolerance:
        message = f"the best iterate has an error of {answer.error:.1e}, above the tolerance {tolerance:g}"
        return replace(verdict, status=Status.INACCURATE, message=message)
    return as_read.finished(verdict)


def _proved(
    model: ConeProgram | SemidefiniteProgram,
    own: Verdict,
    chain: Chain[Model],
    as_read: AsRead,
    wing: Wings,
    context: Context,
) -> Finding | None:
    """Where the route leads to the dual, a conflict there is a ray here, which needs a feasible point to start from."""
    ray, conflict = _directions(own, chain)
    if (own.status == Status.INFEASIBLE) != chain.units.dualised:
        return as_read.conflict(conflict)

    def examine(x: Floats, _dual: Floats | None = None) -> Finding:
        residual = as_read.primal_residual(x)
        return Finding(residual, point=x if residual <= context.tolerance else None)

    def start_of(found: Solution, way_back: Chain[Model]) -> Floats | None:
        point = examine(way_back.solution(*_pair(way_back.model, found.x, found.duals, found))[0]).point
        return None if point is None else as_read.ray_start(point)

    start = None if chain.units.dualised else start_of(own.solution, chain)
    # Without its objective the model has its solution well inside the cones, if any is.
    if start is None and (still := route_of(model._with(cost=np.zeros(len(ray))), context.settings)):
        chain, count = still.chain, len(context.monitor.attempts)
        own = wing(chain.model)(replace(context, origin=Origin(Question("feasibility", examine), chain)))
        del context.monitor.attempts[count:]  # This solve is part of the search for a certificate.
        if own.certificate:
            return as_read.conflict(_directions(own, chain)[1])
        start = start_of(own.solution, chain)
    return None if start is None else as_read.ray(ray, start)


def _directions(own: Verdict, chain: Chain[Model]) -> tuple[Floats, Floats]:
    proof = own.certificate or Certificate()
    return chain.directions(*_pair(chain.model, proof.columns if proof.x is None else proof.x, proof.rows, proof))


def _pair(
    model: Model, x: Floats | None, duals: Floats | None, holder: Solution | Certificate
) -> tuple[Floats, Floats]:
    """An x and a dual as a way back takes them, with zeros for what is missing. `holder` has an SDP's Y."""
    x = np.zeros(len(model.cost)) if x is None else x
    if not isinstance(model, SemidefiniteProgram):
        return x, np.zeros(model.shape[0]) if duals is None else duals
    if holder.Y is None:
        return x, np.zeros(block_starts(np.array(model.block_sizes))[-1])
    return x, np.concatenate([block.ravel() for block in holder.Y])
