"""The shape of every change to a model, and the fold that applies a list of them and undoes it.

To add a stage:

1. Write a module with `apply(model, settings)`. It returns None if it has nothing to do, or else a `Change` whose
   `model` is the new one. Build that with `_with` or `_unchecked` (model/program.py), from arrays of the kernels'
   types. `apply` may raise `NoOptimum`, which starts the search for a certificate.
2. `solution` carries a point back, and `directions` a ray and a certificate; an `AffineChange` does both in `back`.
   `units` relates the two objectives, and `forward` carries a start the other way.
3. List `apply` in the wing's stages.py.
4. tests/solver/test_stages.py now runs its round trip over the stage, and fails until one of its generated models gives
   the stage something to do.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.settings import Settings

M = TypeVar("M")


class Units(NamedTuple):
    """The objective before a change is offset + factor·(the objective after it)."""

    offset: float = 0.0
    factor: float = 1.0
    #: Whether the model after the change is the dual of the one before, so that x and the dual change places.
    dualised: bool = False
    #: (a, b) if a norm was squared: those formulas then give a + b·n²/2 for an objective of a + b·n.
    root: tuple[float, float] | None = None

    def then(self, inner: Units) -> Units:
        root = (self.offset + self.factor * inner.root[0], self.factor * inner.root[1]) if inner.root else self.root
        offset, factor = self.offset + self.factor * inner.offset, self.factor * inner.factor
        return Units(offset, factor, self.dualised != inner.dualised, root)

    def stated(self, objective: float) -> float:
        """With the squaring undone."""
        if self.root is None:
            return objective
        offset, factor = self.root
        return offset + factor * math.sqrt(2 * max((objective - offset) / factor, 0))


class NoOptimum(Exception):
    """A stage found the model infeasible or unbounded. That is no verdict yet: a certificate is sought next."""


class Change(Generic[M]):
    """What a stage made of a model, and the way back.

    `dual` is an LP's row duals, or an SDP's Y with its blocks laid end to end. No method alters its arguments.
    """

    #: What `fdipa info` calls it.
    name = ""
    model: M
    units = Units()

    @abstractmethod
    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """The earlier model's point, from one of `model` that need not be optimal."""

    @abstractmethod
    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """The earlier model's improving ray and Farkas certificate, from those of `model`. Either may be 0."""

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats] | None:
        """The point of `model` for one of the earlier model, or None. It is only a start, so near will do."""
        return None


class AffineChange(Change[M]):
    """A change that carries a direction back as it does a point, but without the constant terms."""

    @abstractmethod
    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        """`constant` is 1 for a point and 0 for a direction."""

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self.back(x, dual, 1.0)

    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self.back(x, dual, 0.0)


#: A stage's `apply`. It returns None if it has nothing to do, and may raise `NoOptimum`.
Stage: TypeAlias = Callable[[M, Settings], Change[Any] | None]


class Chain(Change[M]):
    """Stages applied in turn. A stage may return a chain of its own, whose changes are taken over one by one."""

    def __init__(self, model: Any, stages: Iterable[Stage[Any]], settings: Settings) -> None:
        self.model = model
        self.changes: list[Change[Any]] = []
        self.extend(stages, settings)

    def extend(self, stages: Iterable[Stage[Any]], settings: Settings) -> bool:
        """Returns whether any of them had something to do."""
        count = len(self.changes)
        for stage in stages:
            if change := stage(self.model, settings):
                self.changes += change.changes if isinstance(change, Chain) else [change]
                self.model = change.model
                if change.units is not Change.units:
                    self.units = self.units.then(change.units)
        return len(self.changes) > count

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        for change in reversed(self.changes):
            x, dual = change.solution(x, dual)
        return x, dual

    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        for change in reversed(self.changes):
            x, dual = change.directions(x, dual)
        return x, dual

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats] | None:
        point: tuple[Floats, Floats] | None = x, dual
        for change in self.changes:
            point = point and change.forward(*point)
        return point
