"""The reduced model and the way back from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Ints, as_floats
from fdipa_cli.lp.presolve import engine
from fdipa_cli.method.stage import Change, Units
from fdipa_cli.model import LinearProgram
from fdipa_cli.verify.measures import ROUNDING

#: Postsolve is piecewise affine, so it maps a direction as it maps a point this many times as far out, where every
#: bound and cost is lost in rounding. What they leave behind is smaller than the square root of this.
_FAR_OUT = 2.0**400


@dataclass(eq=False, kw_only=True)
class Reduction(Change[LinearProgram]):
    """What presolve left of a model.

    `model` is a minimisation, perhaps empty, with the original's optimum (negated if that was a maximum). `removed`
    gives the rows and columns that each rule took out. `conflict` says that a rule found the original infeasible or
    dual infeasible and stopped there; `model` then means nothing.
    """

    model: LinearProgram
    removed: Mapping[str, tuple[int, int]]
    conflict: bool
    original: LinearProgram
    kept_rows: Ints
    kept_columns: Ints
    tape: engine.Tape
    units: Units

    def postsolve(self, x: Floats, y: Floats, gradient: Floats | None = None) -> tuple[Floats, Floats]:
        """The original's values and row duals from those of `model`, which need be neither optimal nor a vertex.

        `gradient` is that of a quadratic term, at the original's values.
        """
        values, duals = self.tape.postsolve(self, as_floats(x), as_floats(y), gradient, ROUNDING)
        return values, 0.0 - duals if self.original.maximize else duals

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self.postsolve(x, dual)

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        x, dual = x.copy(), self.units.factor * dual
        self.tape.redo(x, dual)
        return x[self.kept_columns], dual[self.kept_rows]

    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        ray, certificate = self.postsolve(_FAR_OUT * x, 0 * dual)[0], self.postsolve(0 * x, _FAR_OUT * dual)[1]
        return _direction(ray), self.units.factor * _direction(certificate)


def _direction(point: Floats) -> Floats:
    return np.where(np.abs(point) > _FAR_OUT**0.5, point / _FAR_OUT, 0.0)


def load(model: LinearProgram) -> engine.Problem:
    """An editable copy of `model`, as a minimisation."""
    problem = engine.Problem(*model.shape, model.matrix.nonzeros)
    problem.load(model)
    return problem


def presolve(model: LinearProgram) -> Reduction:
    """Apply the rules until they stop paying. `model` is left as it is."""
    return reduce(load(model), model)


def reduce(problem: engine.Problem, model: LinearProgram) -> Reduction:
    """`problem` was loaded from `model`."""
    removed = engine.reduce(problem)
    kept_rows, kept_columns, fields = problem.remaining(model.matrix)
    return Reduction(
        model=LinearProgram._unchecked(**fields),
        removed=removed,
        conflict=problem.conflict,
        original=model,
        kept_rows=kept_rows,
        kept_columns=kept_columns,
        tape=problem.tape,
        units=Units(factor=-1.0) if model.maximize else Change.units,
    )
