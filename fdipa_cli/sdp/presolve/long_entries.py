"""The stage that keeps the Schur complement sparse: an entry that sums many variables becomes one, and an equality."""

from dataclasses import replace

import numpy as np

from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kkt.block_form import BlockForm, chosen, joined
from fdipa_cli.kkt.border import LONGEST_JOINED
from fdipa_cli.kkt.schur import is_sparse, variables_per_block
from fdipa_cli.method.stage import AffineChange, Change
from fdipa_cli.settings import Backend, Settings

#: With fewer variables than this a dense Q is cheap.
_FEW = 300
#: The equalities fill in among themselves, so there may be one for this many variables at most.
_VARIABLES_EACH = 5
#: The products that assembling Q takes must fall to this fraction.
_FRACTION_LEFT = 0.25


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    if (variables := len(form.cost)) < _FEW or settings.backend in (Backend.IC, Backend.AMG):
        return None
    own, places = (form.variables >= 0) & (form.blocks < form.cones), form.places()
    lengths = np.bincount(places[own], minlength=form.offsets[-1])
    if lengths.max() <= LONGEST_JOINED:
        return None
    least = max(LONGEST_JOINED, int(np.sort(lengths[lengths > 0])[::-1][variables // _VARIABLES_EACH :].max(initial=0)))
    if not (long := lengths[places] > least).any():
        return None
    change = _Lifted(form, long)
    before, after = (variables_per_block(each).astype(np.float64) for each in (form, change.model))
    worthwhile = after @ after <= _FRACTION_LEFT * (before @ before)
    return change if worthwhile and is_sparse(len(change.model.cost), variables_per_block(change.model)) else None


class _Lifted(AffineChange[BlockForm]):
    name = "long entries"

    def __init__(self, form: BlockForm, long: Flags) -> None:
        self._variables, self._size = len(form.cost), int(form.offsets[-1])
        _, firsts, numbers = np.unique(form.places()[long], return_index=True, return_inverse=True)
        every, firsts = np.arange(len(firsts)), np.flatnonzero(long)[firsts]
        self._form, self._places = form, form.places()[firsts]
        self._weights = np.where(form.rows[firsts] == form.columns[firsts], 1.0, 2.0)
        new, ones, blocks = self._variables + every, np.ones(len(every)), len(form.orders) + np.append(numbers, every)
        entries = joined(
            chosen(form.entries, ~long),
            (new, *chosen(form.entries, firsts)[1:4], ones),
            (np.append(form.variables[long], new), blocks, 0 * blocks, 0 * blocks, np.append(form.values[long], -ones)),
        )
        # A new variable's residual shows in those of the variables that it sums.
        weights = np.zeros(len(every))
        np.maximum.at(
            weights, numbers, np.abs(form.values[long]) * np.append(form.residual_weights, 0)[form.variables[long]]
        )
        wider = replace(
            form,
            cost=np.append(form.cost, 0 * ones),
            residual_weights=np.append(form.residual_weights, weights),
            residual_per_mu=np.append(form.residual_per_mu, 0 * ones),
        )
        self.model = wider.with_entries(np.append(form.orders, ones), entries, form.equalities + len(every))

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return x[: self._variables], dual[: self._size]

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return np.append(x, self._form.slack(x)[self._places]), np.append(dual, self._weights * dual[self._places])
