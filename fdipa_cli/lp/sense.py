"""The first stage: a maximisation becomes a minimisation. On the way back, bounds and signs are made exact."""

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import clipped
from fdipa_cli.lp.columns import signed_duals
from fdipa_cli.method.stage import Change, Units
from fdipa_cli.model import LinearProgram
from fdipa_cli.settings import Settings


def apply(model: LinearProgram, settings: Settings) -> Change[LinearProgram]:
    return _Minimised(model)


class _Minimised(Change[LinearProgram]):
    def __init__(self, model: LinearProgram) -> None:
        self.model = model
        if model.maximize:
            self.model = model._with(cost=-model.cost, offset=-model.offset, maximize=False)
            self.units = Units(factor=-1.0)

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """Users rely on exact bounds and signs. What clipping moves into the rows is then measured there."""
        model = self.model
        return clipped(x, model.col_lower, model.col_upper), signed_duals(model, dual, self.units.factor)

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x, self.units.factor * dual

    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x, signed_duals(self.model, dual, 1.0)
