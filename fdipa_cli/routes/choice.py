"""Which route a model takes."""

from dataclasses import dataclass

from fdipa_cli.cover import Cover
from fdipa_cli.method.stage import Chain
from fdipa_cli.model import ConeProgram, Model, SemidefiniteProgram
from fdipa_cli.model.conic import NONNEGATIVE, SEMIDEFINITE, ZERO
from fdipa_cli.routes.linear import AsLinear
from fdipa_cli.settings import Settings


@dataclass(frozen=True, eq=False)
class Route:
    chain: Chain[Model]
    #: Where the way back leaves the Y of an SDP as read.
    cover: Cover | None = None


def route_of(model: ConeProgram | SemidefiniteProgram, settings: Settings) -> Route | None:
    """None if the model is best solved as it is. The routes of matrices are loaded only for a model that has some."""
    if settings.centered and not settings.presolve:
        return None
    if isinstance(model, ConeProgram) and SEMIDEFINITE not in model.cones._present:
        linear = model.cones._present <= {ZERO, NONNEGATIVE} and not model.quadratic.nonzeros
        crossed = linear and (model.col_lower > model.col_upper).any()
        return Route(Chain(model, [AsLinear], settings)) if linear and not crossed else None
    if isinstance(model, ConeProgram):
        from fdipa_cli.routes import from_cones

        return Route(chain) if (chain := from_cones.choose(model, settings)) else None
    from fdipa_cli.routes import from_blocks

    found = from_blocks.choose(model, settings) if settings.centered else None
    return Route(*found) if found else None
