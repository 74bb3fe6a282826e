"""What the stages on a cone program's rows share, and the stage that drops cones without variables."""

import numpy as np

from fdipa_cli.conic import scans
from fdipa_cli.kernels.arrays import Flags, Floats, Longs
from fdipa_cli.kernels.layout import distinct, ranks_within
from fdipa_cli.method.stage import AffineChange, Change
from fdipa_cli.model import ConeProgram
from fdipa_cli.model.conic import EXPONENTIAL, POWER, ROTATED, SECOND_ORDER, SEMIDEFINITE, ConeList
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix

#: The relative error of a short calculation.
ROUNDING = 1e-13


def owners(cones: ConeList) -> Longs:
    """The cone of each row."""
    return np.repeat(np.arange(len(cones)), cones.sizes)


class MixedRows(AffineChange[ConeProgram]):
    """The slack s becomes mix·s, which lies in `cones` just when s lies in the model's."""

    def __init__(self, name: str, model: ConeProgram, mix: SparseMatrix, cones: ConeList) -> None:
        self.name, self._mix = name, mix
        matrix, rhs = mix.times(model.matrix), mix.dot(model.rhs)
        self.model = model._with(matrix=matrix, rhs=rhs, cones=cones, row_names=(), statement=None)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return x, self._mix.transposed_dot(dual)

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """The rows of the mix are orthogonal."""
        mix = self._mix
        return x, mix.dot(dual) / np.bincount(mix.rows, mix.values**2, mix.height)


def constant_cones(model: ConeProgram, settings: Settings) -> Change[ConeProgram] | None:
    """One on its cone's boundary would leave the model no interior. One that fails stays, to be proved infeasible."""
    if (constant := scans.constant_cones(model)) is None:
        return None
    cones, cone_of, kept = model.cones, owners(model.cones), ~constant
    kept[constant] = ~_holds(cones._take(constant), model.rhs[constant[cone_of]])
    if kept.all():
        return None
    mix = SparseMatrix.unit_columns(model.shape[0], np.flatnonzero(kept[cone_of]), 1.0).transposed()
    return MixedRows("constant cones", model, mix, cones._take(kept))


def _holds(cones: ConeList, slack: Floats) -> Flags:
    """Whether each cone, none of them linear, holds its slack after a step inwards of the size of rounding."""
    cone_of, heads, kinds = owners(cones), cones.starts[:-1], cones.kinds
    sizes = np.maximum.reduceat(np.abs(slack), heads)
    slack = slack / np.where(sizes > 0, sizes, 1.0)[cone_of]
    first, second, third = (slack.take(heads + k, mode="clip") + ROUNDING for k in range(3))
    tails = np.bincount(cone_of, slack**2 * (ranks_within(cones.sizes) > (kinds != SECOND_ORDER)[cone_of]))
    with np.errstate(all="ignore"):
        margins = {
            SECOND_ORDER: first - np.sqrt(tails),
            ROTATED: np.sqrt(2 * first) * np.sqrt(second) - np.sqrt(tails),
            EXPONENTIAL: second * (np.log(third) - np.log(second)) - first + 2 * ROUNDING,
            POWER: first**cones.parameters * second ** (1 - cones.parameters) - np.sqrt(tails),
        }
    holds: Flags = np.select([kinds == kind for kind in margins], list(margins.values())) >= 0
    for order in distinct(cones.parameters[kinds == SEMIDEFINITE]).astype(int).tolist():
        own, (rows, columns) = (kinds == SEMIDEFINITE) & (cones.parameters == order), np.tril_indices(order)
        matrices = np.zeros((np.count_nonzero(own), order, order))
        matrices[:, rows, columns] = slack[own[cone_of]].reshape(-1, len(rows)) * np.where(rows == columns, 1, 0.5**0.5)
        holds[own] = np.linalg.eigvalsh(matrices)[:, 0] >= -ROUNDING
    return holds
