"""The last stage: scales an SDP and brings it to the block form that the semidefinite cone works on."""

from dataclasses import dataclass, replace

import numpy as np

from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.csc import components
from fdipa_cli.kernels.layout import block_starts, ranks_within, starts_of
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.stage import Change, Units
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.scaling import power_of_two, scale_factors
from fdipa_cli.sdp.block_form import BlockForm
from fdipa_cli.settings import Scaling, Settings
from fdipa_cli.sparse import SparseMatrix


@dataclass(frozen=True, eq=False, kw_only=True)
class PacedProgram(SemidefiniteProgram):
    """An SDP with variables that would grow without bound. `paces` is as in `BlockForm`, and 0 for the others."""

    paces: Floats


def apply(model: SemidefiniteProgram, settings: Settings) -> Change[BlockForm]:
    return Blocked(model, Scaling(str(settings.scaling)), split=settings.presolve, normalise=settings.centered)


class Blocked(Change[BlockForm]):
    """An SDP as a scaled `BlockForm`, and the way back.

    The scalings see the matrix whose rows are the variables, whose columns are the blocks, and whose entries are the
    Frobenius norms of the Fᵢ within them. `normalise` also brings F₀ and the cost to size 1.
    """

    def __init__(self, model: SemidefiniteProgram, scaling: Scaling, split: bool, normalise: bool) -> None:
        self._layout = _Layout(model, split)
        form = self._layout.form
        x_factors, block_factors = map(power_of_two, scale_factors(_piece_norms(form), scaling))
        values = form.values * np.append(x_factors, 1.0)[form.variables] * block_factors[form.blocks]
        cost, constant = form.cost * x_factors, form.variables < 0
        sizes = np.array([largest(values[constant]) or 1, largest(cost) or 1] if normalise else [1.0, 1.0])
        size, price = power_of_two(sizes).tolist()
        values[constant] /= size

        self._x_factors, self._block_factors = x_factors * size, block_factors * price
        self.units = Units(0.0, (-1 if model.maximize else 1) * size * price)
        self.model = self.form = replace(
            form,
            cost=cost / price,
            values=values,
            residual_weights=form.residual_weights * price / x_factors,
            paces=form.paces * self._x_factors,
        )

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self.ray(x), self.certificate(dual)

    def certificate(self, dual: Floats) -> Floats:
        return self._layout.restore(dual * np.repeat(self._block_factors, np.diff(self.form.offsets)))

    def ray(self, x: Floats) -> Floats:
        ray: Floats = x * self._x_factors
        return ray


def _piece_norms(form: BlockForm) -> SparseMatrix:
    own = form.variables >= 0
    squares = (np.where(form.rows == form.columns, 1, 2) * form.values**2)[own]
    sums = SparseMatrix.from_entries((len(form.cost), len(form.orders)), form.variables[own], form.blocks[own], squares)
    return sums.with_values(np.sqrt(sums.values))


class _Layout:
    """Regroups the lines of the model's blocks: each line of a diagonal block stands alone, and with `split` so does
    every set of lines that no entry connects to the others."""

    def __init__(self, model: SemidefiniteProgram, split: bool) -> None:
        self._sizes = sizes = np.array(model.block_sizes, np.int64)
        first_lines = starts_of(abs(sizes)).astype(np.int32)
        rows, columns = first_lines[model.blocks] + model.rows, first_lines[model.blocks] + model.columns
        lines = np.arange(first_lines[-1], dtype=np.int32)
        heads: Ints = (
            components(rows, columns, len(lines))
            if split
            else np.where(np.repeat(sizes < 0, abs(sizes)), lines, np.repeat(first_lines[:-1], abs(sizes)))
        )
        block_of = (np.cumsum(heads == lines) - 1)[heads].astype(np.int32)
        starts, self._lines = csc.bucket(block_of, int(block_of.max()) + 1)
        orders, place = np.diff(starts), np.empty_like(lines)
        place[self._lines] = ranks_within(orders)
        self.form = BlockForm(
            cost=-model.cost if model.maximize else model.cost,
            orders=orders,
            variables=model.matrices - 1,
            blocks=block_of[rows],
            rows=place[rows],
            columns=place[columns],
            values=np.where(model.matrices, model.values, -model.values),
            residual_weights=np.full(len(model.cost), 1 / (1 + largest(model.cost))),
            paces=model.paces if isinstance(model, PacedProgram) else np.zeros(len(model.cost)),
        )

    def restore(self, dense: Floats) -> Floats:
        """A dense matrix in the model's blocks, with zeros between the parts that were split."""
        sizes, orders = self._sizes, self.form.orders
        starts = block_starts(sizes)
        if starts[-1] == len(dense):
            return dense
        within = ranks_within(abs(sizes))
        line_starts = np.repeat(starts[:-1], abs(sizes)) + within * np.repeat(np.maximum(sizes, 0), abs(sizes))
        lengths = np.repeat(orders, orders)
        partners = self._lines[np.repeat(np.repeat(starts_of(orders)[:-1], orders), lengths) + ranks_within(lengths)]
        whole = np.zeros(starts[-1])
        whole[np.repeat(line_starts[self._lines], lengths) + within[partners]] = dense
        return whole
