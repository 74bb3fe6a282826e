"""The shape of every change to a model, and the fold that applies a list of them and undoes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.settings import Settings

M = TypeVar("M")
Form = TypeVar("Form")


@dataclass(frozen=True)
class Units:
    """The objective before a change is offset + factor·(the objective after it)."""

    offset: float = 0.0
    factor: float = 1.0

    def then(self, inner: Units) -> Units:
        return Units(self.offset + self.factor * inner.offset, self.factor * inner.factor)


class NoOptimum(Exception):
    """A stage found the model infeasible or unbounded. That is no verdict yet: a proof is sought next."""


class Change(Generic[M]):
    """What a stage made of a model, and the way back. The default way back changes nothing.

    `dual` is an LP's row duals, or an SDP's Y with its blocks laid end to end. No method alters its arguments.
    """

    model: M
    units = Units()

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """The earlier model's point, from one of `model` that need not be optimal."""
        return x, dual

    def certificate(self, dual: Floats) -> Floats:
        """A proof that the earlier model is infeasible, from one that `model` is."""
        return dual

    def ray(self, x: Floats) -> Floats:
        """An improving ray of the earlier model, from one of `model`."""
        return x


#: A stage's `apply`. It returns None if it has nothing to do, and may raise `NoOptimum`.
Stage: TypeAlias = Callable[[M, Settings], Change[M] | None]


class Chain(Change[Form]):
    """Stages applied in turn, and then the one that writes the model in its cone's form."""

    def __init__(
        self, model: M, stages: Iterable[Stage[M]], last: Callable[[M, Settings], Change[Form]], settings: Settings
    ) -> None:
        self.changes: list[Change[Any]] = []
        for stage in stages:
            if change := stage(model, settings):
                self.changes.append(change)
                model = change.model
        self.changes.append(final := last(model, settings))
        self.model = final.model
        for change in self.changes:
            self.units = self.units.then(change.units)

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        for change in reversed(self.changes):
            x, dual = change.solution(x, dual)
        return x, dual

    def certificate(self, dual: Floats) -> Floats:
        for change in reversed(self.changes):
            dual = change.certificate(dual)
        return dual

    def ray(self, x: Floats) -> Floats:
        for change in reversed(self.changes):
            x = change.ray(x)
        return x
