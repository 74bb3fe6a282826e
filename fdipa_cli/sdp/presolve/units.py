"""The stage that undoes a poor choice of units: a factor for each variable, and D·F·D within each block.

The factors' logarithms are fitted so that every entry, cost and constant is as near 1 as can be. The fit moves with any
change of units, so its result does not depend on them.
"""

from dataclasses import replace

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.block_form import BlockForm
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.scaling import power_of_two
from fdipa_cli.sdp.presolve import passes
from fdipa_cli.settings import Scaling, Settings

#: An entry that the fit leaves this many powers of two below 1 may be a speck, and then has half the weight.
_OUTLIER, _ROUNDS = 2.0, 3
#: Data within this factor of each other are in good units already.
_NARROW = 64
#: The lines of a block whose factors are all within this many powers of two of their mean get that mean.
_SLIGHT = 1.5


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    if settings.scaling != Scaling.AUTO or passes.size_ratio(form.values, form.cost) <= _NARROW:
        return None
    priced, variables, lines = np.flatnonzero(form.cost), len(form.cost), len(form.line_blocks)
    logs = np.log2(np.abs(np.append(form.values, form.cost[priced])))
    # The unknowns are the lines, the objective as one more line, the variables, and the constant as one more variable.
    rows, columns = (np.append(side, np.full(len(priced), lines, np.int32)) for side in form.lines)
    owners = np.concatenate([form.variables, priced], dtype=np.int32)
    owners += np.where(owners < 0, np.int32(lines + variables + 2), np.int32(lines + 1))
    fitted = passes.fit(owners, rows, columns, logs, lines + variables + 2, _OUTLIER, _ROUNDS)
    own, blocks = fitted[:lines] + fitted[-1] / 2, form.line_blocks
    means, spreads = (np.bincount(blocks, own) / form.orders)[blocks], np.zeros(len(form.orders))
    np.maximum.at(spreads, blocks, np.abs(own - means))
    own = np.where(spreads[blocks] <= _SLIGHT, means, own)
    factors = power_of_two(
        np.exp2(np.concatenate([own, fitted[lines + 1 : -1] - fitted[-1], [2 * fitted[lines] + fitted[-1]]]))
    )
    return _Rescaled(form, factors[:lines], factors[lines:-1], float(factors[-1]))


class _Rescaled(AffineChange[BlockForm]):
    name = "units"

    def __init__(self, form: BlockForm, line_factors: Floats, x_factors: Floats, price: float) -> None:
        self._form, self._line_factors, self._x_factors, self._price = form, line_factors, x_factors, price
        values = passes.scaled_values(form, x_factors, np.ones(len(form.orders)))
        for lines in form.lines:
            values *= line_factors.take(lines)
        self.units = Units(0.0, 1 / price)
        self.model = replace(
            form,
            cost=form.cost * x_factors * price,
            values=values,
            residual_weights=form.residual_weights / (x_factors * price),
        )

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return x * self._x_factors, passes.congruence(dual, self._form.orders, self._line_factors, 1 / self._price)

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x / self._x_factors, passes.congruence(dual, self._form.orders, 1 / self._line_factors, self._price)
