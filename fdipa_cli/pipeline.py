"""One solve of a checked model: pick the wing, and build the result."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from fdipa_cli.backends.threads import available_cores
from fdipa_cli.errors import InputError
from fdipa_cli.kept import Kept
from fdipa_cli.method.context import Context
from fdipa_cli.method.monitor import Monitor
from fdipa_cli.method.start import start_from
from fdipa_cli.method.supervision import supervised
from fdipa_cli.method.verdict import Verdict
from fdipa_cli.model import ConeProgram, LinearProgram, Model, QuadraticProgram, SemidefiniteProgram
from fdipa_cli.model.hermitian import ComplexBlocks
from fdipa_cli.result import Callback, Result
from fdipa_cli.settings import KIND_NOUNS, Kind, Settings, Status

if TYPE_CHECKING:
    from fdipa_cli.lp.vertex.resolve import Resolver

_ONLY_FOR: dict[Kind, tuple[str, ...]] = {
    "lp": ("gamma", "x_max", "ranging", "vertex", "irreducible"),
    "sdp": ("eta", "nu"),
}


def solve_model(
    model: Model,
    settings: Settings,
    callback: Callback | None,
    stop: Callable[[], object] | None,
    resolver: "Resolver | None" = None,
    start: Result | None = None,
    kept: Kept | None = None,
) -> Result:
    wing = _wing(model)
    context = Context(settings, settings.tolerance(model.kind), 1, Monitor(settings, callback, stop), kept=kept)
    if resolver and isinstance(model, LinearProgram):
        verdict = resolver.solve(model, partial(_from_inside, wing, model, start), context)
    else:
        verdict = _from_inside(wing, model, start, context)
    result = verdict.result(model, context)
    if isinstance(model, SemidefiniteProgram) and model.hermitian:
        return result._with_blocks(partial(ComplexBlocks, hermitian=model.hermitian))
    if settings.least_violation and result.status == Status.INFEASIBLE:
        from fdipa_cli.violation import with_least_violation

        assert isinstance(model, LinearProgram | QuadraticProgram)
        return with_least_violation(model, result, settings, callback, partial(solve_model, stop=stop))
    return result


def _from_inside(wing: Callable[[Context], Verdict], model: Model, start: Result | None, context: Context) -> Verdict:
    _keep_freed_memory()
    near = start_from(start, model) if start and context.settings.centered else None
    context = replace(context, threads=int(context.settings.threads or available_cores()), start=near)
    try:
        return supervised(partial(wing, context), model, context)
    except FloatingPointError as error:
        raise InputError(f"the model's numbers span too wide a range for double precision: {error}") from None


def require_applicable(settings: Settings, model: Model) -> None:
    """The thesis's own options need one of its methods, so refusing those refuses them too."""
    kind: Kind = "sdp" if isinstance(model, ConeProgram) and not settings.centered and model._is_sdp() else model.kind
    if not settings.centered and kind not in ("lp", "sdp"):
        raise InputError(f"method {settings.method} applies to LPs and SDPs, and this is {KIND_NOUNS[kind]}")
    if settings.least_violation and kind not in ("lp", "qp"):
        raise InputError(f"least_violation applies to LPs and QPs, and this is {KIND_NOUNS[kind]}")
    for owner, names in _ONLY_FOR.items():
        for name in names:
            if owner != kind and getattr(settings, name) not in (None, False):
                raise InputError(f"{name} applies to {owner.upper()}s, and this is {KIND_NOUNS[kind]}")


@cache
def _keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system, to be paged in again, until it has seen a larger one freed."""
    with suppress(MemoryError):
        np.empty(30 << 20, np.uint8)


def _wing(model: Model) -> Callable[[Context], Verdict]:
    """A cone program or an SDP may be better solved as a model of another kind."""
    if not isinstance(model, ConeProgram | SemidefiniteProgram):
        return _own_wing(model)
    from fdipa_cli.routes.driver import solve_by_route

    if isinstance(model, SemidefiniteProgram) or not model._is_sdp():
        _own_wing(model)  # The likely wing loads before the clock starts.
    return partial(solve_by_route, model, _own_wing)


def _own_wing(model: Model) -> Callable[[Context], Verdict]:
    """Only the wing that is needed is loaded."""
    if isinstance(model, LinearProgram):
        from fdipa_cli.lp.driver import solve_linear

        return partial(solve_linear, model)
    if not isinstance(model, SemidefiniteProgram):
        from fdipa_cli.conic.driver import solve_conic

        return partial(solve_conic, model)
    from fdipa_cli.sdp.driver import solve_semidefinite

    return partial(solve_semidefinite, model)
