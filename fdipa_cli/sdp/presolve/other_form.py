"""The stage that takes an SDP's dual in its place, where that has far fewer variables.

A matrix variable that is written entry by entry is the usual case. The dual is written in the same way, with one
equality for each of the variables, and elimination then leaves only what is free.
"""

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.block_form import BlockForm, joined
from fdipa_cli.kkt.schur import is_sparse, variables_per_block
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.sdp.presolve.elimination import too_entangled
from fdipa_cli.settings import Settings

#: The dual's x is feasible only in the limit, so factoring its Q has to be this many times cheaper.
_REQUIRED_GAIN = 4
#: With fewer variables than this there is nothing to gain.
FEW_VARIABLES = 200


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    variables, orders = len(form.cost), form.orders.astype(np.float64)
    free, dual_free = max(variables - form.equalities, 0), max(float(orders @ (orders + 1)) / 2 - variables, 0)
    if variables < FEW_VARIABLES or _REQUIRED_GAIN * dual_free**3 >= free**3:
        return None
    counts = variables_per_block(form)
    if is_sparse(variables, counts) and _REQUIRED_GAIN * dual_free**3 + FEW_VARIABLES**3 >= (counts**3.0).sum():
        return None
    dual = Dualised(form)
    return None if too_entangled(dual.model) else dual


class Dualised(AffineChange[BlockForm]):
    """Minimise ⟨C, Y⟩ with Y ⪰ 0 and ⟨Fᵢ, Y⟩ = costᵢ. The multipliers of those equalities are −x."""

    name = "other form"
    units = Units(0.0, -1.0, dualised=True)

    def __init__(self, form: BlockForm) -> None:
        self._form, self._variables = form, (count := len(form.cost))
        rows, columns = form.place_lines()
        upper, mirrored = rows <= columns, form.diagonal[columns] + rows - columns
        #: The variable at each place of Y.
        self._numbers = (np.cumsum(upper) - 1)[np.where(upper, np.arange(len(upper)), mirrored)]
        rows, columns = rows[upper], columns[upper]
        inside = form.line_blocks[rows] < form.cones
        blocks, firsts = form.line_blocks[rows[inside]], np.cumsum(form.orders) - form.orders
        own = self._numbers[form.places()]
        weighted, constant = np.where(form.rows == form.columns, 1, 2) * form.values, form.variables < 0
        priced = np.flatnonzero(form.cost)
        equalities = form.cones + np.append(form.variables[~constant], priced)
        entries = joined(
            (
                np.flatnonzero(inside),
                blocks,
                rows[inside] - firsts[blocks],
                columns[inside] - firsts[blocks],
                np.ones(len(blocks)),
            ),
            (
                np.append(own[~constant], np.full(len(priced), -1)),
                *(equalities, 0 * equalities, 0 * equalities),
                np.append(weighted[~constant], -form.cost[priced]),
            ),
        )
        cost = np.bincount(own[constant], weighted[constant], len(rows)).astype(np.float64)
        self.model = BlockForm.of(cost, np.append(form.orders[: form.cones], np.ones(count, np.int32)), entries, count)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return -dual[len(dual) - self._variables :], x[self._numbers]

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        form, values = self._form, np.zeros(len(self.model.cost))
        values[self._numbers] = dual
        return values, np.append(form.slack(x)[: form.offsets[form.cones]], -x)
