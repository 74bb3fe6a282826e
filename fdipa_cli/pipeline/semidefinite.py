"""The stages for an SDP: split the blocks, scale, iterate, restore, verify."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdipa_cli.cones.block_form import BlockForm, ranks_within, starts_of
from fdipa_cli.cones.semidefinite import Semidefinite
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.blocks import components
from fdipa_cli.method.run import Answer, Run, Units
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.pipeline.basis import Rebased
from fdipa_cli.pipeline.job import Job
from fdipa_cli.scaling import power_of_two, scale_factors
from fdipa_cli.settings import Scaling
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.errors import Errors
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

#: A variable that would grow without bound is held where its term is this many times F₀: large enough for the gap to
#: close, small enough for the slack as read to keep its Cholesky factor.
_GROWTH = 1e5


@dataclass(frozen=True, eq=False)
class SemidefiniteAnswer:
    check: SemidefiniteCheck
    x: Floats
    multiplier: Floats
    strictly_feasible: bool
    errors: Errors
    dimacs: tuple[float, ...]

    @property
    def error(self) -> float:
        return self.errors.worst

    def fields(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "Y": self.check.separated(self.multiplier),
            "dimacs": self.dimacs,
            "strictly_feasible": self.strictly_feasible,
        }


class Blocked:
    """An SDP as a scaled `BlockForm`, and the way back.

    Rows of a block that no entry connects become separate blocks. The scalings see the matrix whose rows are the
    variables, whose columns are the blocks, and whose entries are the Frobenius norms of the Fᵢ within them.
    """

    def __init__(self, model: SemidefiniteProgram, scaling: Scaling, split: bool, normalise: bool) -> None:
        self._rebased = Rebased(model, normalise)
        paces = _paces(model, self._rebased.growing)
        model = self._rebased.model
        self._sizes = sizes = np.array(model.block_sizes, np.int64)
        first_lines = starts_of(np.abs(sizes)).astype(np.int32)
        rows, columns = first_lines[model.blocks] + model.rows, first_lines[model.blocks] + model.columns
        count = int(first_lines[-1])
        if split:
            heads = components(rows, columns, count)
        else:
            heads = np.where(
                np.repeat(sizes < 0, abs(sizes)), np.arange(count), np.repeat(first_lines[:-1], abs(sizes))
            )
        block_of = (np.cumsum(heads == np.arange(count)) - 1)[heads].astype(np.int32)
        starts, self._lines = csc.bucket(block_of, int(block_of.max()) + 1)
        orders, place = np.diff(starts), np.empty(count, np.int32)
        place[self._lines] = ranks_within(orders)
        blocks, variables = block_of[rows], model.matrices - 1

        own = variables >= 0
        squares = np.where(rows == columns, 1, 2) * model.values**2
        norms = SparseMatrix.from_entries((len(model.cost), len(orders)), variables[own], blocks[own], squares[own])
        norms = norms.with_values(np.sqrt(norms.values))
        x_factors, block_factors = map(power_of_two, scale_factors(norms, scaling))
        values = model.values * np.append(-1.0, x_factors)[model.matrices] * block_factors[blocks]
        cost = model.cost * x_factors
        size, price = (
            float(power_of_two(np.abs(part).max(initial=0) or 1)) if normalise else 1.0 for part in (values[~own], cost)
        )
        values[~own] /= size
        self._x_factors, self._block_factors = x_factors * size, block_factors * price
        sense = -1.0 if model.maximize else 1.0
        self.units = Units(0.0, sense * size * price)
        self.form = BlockForm(
            sense * cost / price,
            orders,
            variables,
            blocks,
            place[rows],
            place[columns],
            values,
            price / (x_factors * (1 + np.abs(model.cost).max(initial=0))),
            paces * self._x_factors,
        )

    def restore(self, variables: Floats, multiplier: Floats) -> tuple[Floats, Floats]:
        """The model's x, and its Y in the layout of `SemidefiniteCheck`."""
        sizes, orders = self._sizes, self.form.orders
        areas = np.square(orders, dtype=np.int64)
        scaled = multiplier * (self._block_factors[0] if len(orders) == 1 else np.repeat(self._block_factors, areas))
        starts = starts_of(np.where(sizes < 0, -sizes, sizes**2))
        if starts[-1] == len(scaled):
            return variables * self._x_factors, self._rebased.restore(scaled)
        within = ranks_within(abs(sizes))
        line_starts = np.repeat(starts[:-1], abs(sizes)) + within * np.repeat(np.maximum(sizes, 0), abs(sizes))
        lengths = np.repeat(orders, orders)
        partners = self._lines[np.repeat(np.repeat(starts_of(orders)[:-1], orders), lengths) + ranks_within(lengths)]
        dense = np.zeros(starts[-1])
        dense[np.repeat(line_starts[self._lines], lengths) + within[partners]] = scaled
        return variables * self._x_factors, self._rebased.restore(dense)


def _paces(model: SemidefiniteProgram, growing: list[int]) -> Floats:
    paces = np.zeros(len(model.cost))
    if growing:
        norms = np.sqrt(np.bincount(model.matrices, model.values**2))
        paces[growing] = norms[1:][growing] / (_GROWTH * (norms[0] or 1))
    return paces


def main_run(check: SemidefiniteCheck, job: Job) -> Run[SemidefiniteAnswer]:
    """The run on the user's model."""

    def judge(x: Floats, multiplier: Floats, feasible: bool) -> SemidefiniteAnswer:
        strictly_feasible = feasible and check.strictly_feasible(x)
        return SemidefiniteAnswer(
            check, x, multiplier, strictly_feasible, *check.errors(x, multiplier, strictly_feasible)
        )

    return start_run(check.model, job, judge, "main")


def start_run(
    model: SemidefiniteProgram, job: Job, judge: Callable[[Floats, Floats, bool], Answer], stage: str
) -> Run[Answer]:
    """`judge` is given the model's x and dense Y, and whether the iterate is strictly feasible."""
    blocked = Blocked(model, Scaling(job.settings.scaling), job.settings.presolve, job.centered)

    def restore(variables: Floats, multiplier: Floats, feasible: bool) -> Answer:
        return judge(*blocked.restore(variables, multiplier), feasible)

    return job.run(Semidefinite(blocked.form, job.analyse), blocked.units, restore, stage)
