"""A basis of an LP with its point, and the simplex steps that make it optimal."""

from collections.abc import Callable
from itertools import cycle, islice

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.lp.vertex import engine
from fdipa_cli.lp.vertex.form import Form, State, States
from fdipa_cli.verify.measures import typical

#: The fraction of a typical number, or of 1 if that is less, by which a value or a reduced cost may miss its limit.
FEASIBILITY = 1e-9
#: Each of the two simplex methods can undo a little of what the other did. They get this many turns in all.
TURNS = 12
#: An interior point's zeros are smaller than this fraction of its largest number or a typical datum, and of 1.
_BLUR = 1e-6
#: A turn that needs more steps than the first number, plus the second for each variable, is going in circles.
_LEAST_STEPS, _STEPS = 1000, 5


class Simplex:
    """The tableau works in place on the three arrays. `poll` is called every few milliseconds, and may raise."""

    #: The sizes of a typical value and a typical reduced cost.
    value_size = dual_size = 1.0

    def __init__(self, form: Form, values: Floats, duals: Floats, states: States, poll: Callable[[], None]) -> None:
        self.form, self.values, self.duals, self.states = form, values, duals, states
        self.tableau = engine.Tableau(form.matrix, (form.lower, form.upper), values, duals, states, poll)

    def tolerate(self, fraction: float) -> None:
        self.tableau.tolerate(fraction * min(self.value_size, 1), fraction * min(self.dual_size, 1))

    def optimise(self, fraction: float, most: int | None = None) -> int:
        """Pivot until no step helps or a turn has taken the most, and return the number of steps.

        The point is then that of the basis.
        """
        self.tolerate(fraction)
        self.settle()
        most = most or self.most_steps
        total = calm = 0
        for primal in islice(cycle((False, True)), TURNS):
            steps = engine.simplex(self.tableau, primal, most, False)
            if steps is not None:
                self.settle()
            total, calm = total + (steps or 0), 0 if steps else calm + 1
            if calm == 2 or steps == most:
                break
        return total

    def mend_duals(self) -> int:
        """Make the reduced costs right, if any basis can, at the price of the values. Returns the number of steps.

        This is the dual method's first phase. It solves the LP whose finite bounds are 0 and whose missing ones are ±1,
        in which every variable has a bound that suits its reduced cost (Koberstein 2005).
        """
        lower, upper, steps = self.form.lower, self.form.upper, 0
        bounds = lower.copy(), upper.copy()
        self._suit_bounds()
        if self.tableau.has_wrong_duals():
            lower[:], upper[:] = np.where(np.isinf(lower), -1.0, 0.0), np.isinf(upper)
            self._suit_bounds()
            steps = engine.simplex(self.tableau, False, self.most_steps, False) or 0
            lower[:], upper[:] = bounds
            engine.find_duals(self.tableau, self.form.cost, 1)
            self._suit_bounds()
        return steps

    def _suit_bounds(self) -> None:
        self.tableau.rest_all()
        engine.flip_to_suit(self.tableau)
        engine.find_values(self.tableau, 1)

    @property
    def most_steps(self) -> int:
        return _LEAST_STEPS + _STEPS * len(self.values)

    def settle(self) -> None:
        """Compute the point from a fresh factor. A basis that proves singular sheds some variables first."""
        self.tableau.refresh()
        for _ in range(TURNS):
            if not len(loose := np.flatnonzero(self.states == State.LOOSE)):
                break
            engine.push_values(self.tableau, loose.astype(np.int32))
            self.tableau.refresh()
        self.find_point()

    def push_free(self) -> None:
        """Bring each free variable into the basis, if some bound stops it."""
        if len(free := (self.states == State.ZERO.value).nonzero()[0]):
            self.states[free] = State.LOOSE
            engine.push_values(self.tableau, free.astype(np.int32))
            self.tableau.rest_all()
            self.find_point()

    def find_point(self, solves: int = 2) -> None:
        engine.find_values(self.tableau, solves)
        engine.find_duals(self.tableau, self.form.cost, solves)


def typical_size(numbers: Floats, *data: Floats) -> float:
    """That of a typical number, among those that are not just an interior point's or rounding's way of writing 0."""
    unit = 1.0 if (most := largest(numbers)) >= 1 else min(max(most, typical(np.concatenate(data))), 1)
    clear = numbers[np.abs(numbers) > _BLUR * unit]
    return typical(clear) if len(clear) else unit
