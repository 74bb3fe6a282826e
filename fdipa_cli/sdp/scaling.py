"""The last stage: scales an SDP's variables and whole blocks."""

from dataclasses import replace

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.block_form import BlockForm, joined
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.scaling import power_of_two, scale_factors
from fdipa_cli.sdp.presolve.passes import scaled_values, squared_norms
from fdipa_cli.settings import Scaling, Settings
from fdipa_cli.sparse import SparseMatrix


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm]:
    return _Scaled(form, Scaling(str(settings.scaling)), normalise=settings.centered)


class _Scaled(AffineChange[BlockForm]):
    """The scalings see the matrix whose rows are the variables, whose columns are the blocks, and whose entries are the
    Frobenius norms of the Fᵢ within them. `normalise` also brings F₀ and the cost to size 1."""

    name = "scaling"

    def __init__(self, form: BlockForm, scaling: Scaling, normalise: bool) -> None:
        self._variables, self._size = len(form.cost), int(form.offsets[-1])
        if not (self._variables and form.cones):
            form = _with_idle_variable(form)
        scaling = Scaling.EQUILIBRATION if normalise and scaling == Scaling.AUTO else scaling
        x_factors, block_factors = map(power_of_two, scale_factors(_piece_norms(form), scaling))
        values = scaled_values(form, x_factors, block_factors)
        cost, constant = form.cost * x_factors, (form.variables < 0).nonzero()
        sizes = np.array([largest(values[constant]) or 1.0, largest(cost) or 1.0] if normalise else [1.0, 1.0])
        size, price = power_of_two(sizes).tolist()
        values[constant] /= size

        self._x_factors, self._block_factors = x_factors * size, block_factors * price
        self.units, self._areas = Units(0.0, size * price), np.square(form.orders, dtype=np.int64)
        self.model = replace(
            form,
            cost=cost / price,
            values=values,
            residual_weights=form.residual_weights * price / x_factors,
            residual_per_mu=form.residual_per_mu * self._x_factors,
        )

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        dual = dual * (self._block_factors if len(self._areas) == 1 else self._block_factors.repeat(self._areas))
        return (x * self._x_factors)[: self._variables], dual[len(dual) - self._size :]

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        factors = self._block_factors.repeat(self._areas)
        x, dual = np.pad(x, (0, len(self._x_factors) - len(x))), np.pad(dual, (len(factors) - len(dual), 0))
        return x / self._x_factors, dual / factors


def _with_idle_variable(form: BlockForm) -> BlockForm:
    """Presolve can leave the method nothing to work on. This adds −1 ≤ t ≤ 1, as the first two blocks."""
    variables, zeros = np.array([-1, -1, len(form.cost), len(form.cost)]), np.zeros(4, np.int32)
    own = variables, np.array([0, 1, 0, 1]), zeros, zeros, np.array([1.0, 1, 1, -1])
    entries = joined(own, (form.variables, form.blocks + 2, *form.entries[2:]))
    return BlockForm.of(np.append(form.cost, 0), np.append(np.ones(2, np.int32), form.orders), entries, form.equalities)


def _piece_norms(form: BlockForm) -> SparseMatrix:
    sums = SparseMatrix.from_entries((len(form.cost), len(form.orders)), *squared_norms(form))
    return sums.with_values(np.sqrt(sums.values))
