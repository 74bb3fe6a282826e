"""A cone program with only zero and nonnegative rows, as an LP."""

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.stage import AffineChange
from fdipa_cli.model import ConeProgram, LinearProgram
from fdipa_cli.model.conic import ZERO
from fdipa_cli.settings import Settings


class AsLinear(AffineChange[LinearProgram]):
    name = "as an LP"

    def __init__(self, model: ConeProgram, settings: Settings) -> None:
        self.model = LinearProgram._unchecked(
            cost=model.cost,
            matrix=model.matrix,
            row_lower=np.where(model.cones.row_kinds() == ZERO, model.rhs, -np.inf),
            row_upper=model.rhs,
            col_lower=model.col_lower,
            col_upper=model.col_upper,
            offset=model.offset,
            maximize=model.maximize,
            row_names=model.row_names,
            col_names=model.col_names,
        )

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        """A certificate has the signs of a minimisation's duals."""
        return x, dual if constant and self.model.maximize else 0.0 - dual

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self.back(x, dual, 1.0)
