"""Every stage carries solutions, certificates and rays back to the model that it was given."""

from dataclasses import fields, replace

import numpy as np
import pytest
from solver.generated import infeasible_lp, infeasible_sdp, planted_lp, staged_sdp, unbounded_lp, unbounded_sdp

from fdipa_cli import LinearProgram, SemidefiniteProgram, Settings, Status, solve
from fdipa_cli.lp import stages as lp
from fdipa_cli.lp import standard_form
from fdipa_cli.lp.standard_form import StandardForm
from fdipa_cli.method.stage import NoOptimum
from fdipa_cli.result import Certificate, Result
from fdipa_cli.sdp import blocked
from fdipa_cli.sdp import stages as sdp
from fdipa_cli.sdp.block_form import BlockForm
from fdipa_cli.verify import faults
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

MODELS = {
    ("lp", Status.OPTIMAL): lambda seed: planted_lp(seed, free=0.2, spread=1)[0],
    ("lp", Status.INFEASIBLE): infeasible_lp,
    ("lp", Status.UNBOUNDED): unbounded_lp,
    ("sdp", Status.OPTIMAL): staged_sdp,
    ("sdp", Status.INFEASIBLE): infeasible_sdp,
    ("sdp", Status.UNBOUNDED): unbounded_sdp,
}
STAGES = [
    *(("lp", stage) for stage in (*lp.STAGES, standard_form.apply, lp.prepare)),
    *(("sdp", stage) for stage in (*sdp.STAGES, blocked.apply, sdp.prepare)),
]


def as_model(form):
    """A cone's form as a model that `solve` takes."""
    if isinstance(form, StandardForm):
        width = len(form.cost)
        return LinearProgram.from_arrays(
            form.cost,
            form.matrix,
            row_lower=form.rhs,
            row_upper=form.rhs,
            col_lower=np.append(form.lower, np.full(form.free, -np.inf)),
            col_upper=np.append(form.upper, np.full(width - len(form.upper), np.inf)),
        )
    if isinstance(form, BlockForm):
        return SemidefiniteProgram(
            cost=form.cost,
            block_sizes=tuple(form.orders.tolist()),
            matrices=form.variables + 1,
            blocks=form.blocks,
            rows=form.rows,
            columns=form.columns,
            values=np.where(form.variables < 0, -form.values, form.values),
        )
    if form.kind == "lp":
        return replace(form, row_names=["row"] * form.shape[0], col_names=["column"] * form.shape[1])
    return SemidefiniteProgram(**{field.name: getattr(form, field.name) for field in fields(SemidefiniteProgram)})


def carried_back(model, change, inner):
    linear, proof = model.kind == "lp", inner.certificate
    claim = Result(name="", status=inner.status)

    def flat(dual):
        return dual if linear else np.concatenate([block.ravel() for block in dual])

    def named(dual, key):
        return {key: dual} if linear else {"Y": SemidefiniteCheck(model).separated(dual)}

    if inner.status == Status.INFEASIBLE:
        dual = change.certificate(flat(proof.rows if linear else proof.Y))
        return replace(claim, certificate=Certificate(**named(dual, "rows")))
    if inner.status == Status.UNBOUNDED:
        ray = change.ray(proof.columns if linear else proof.x)
        reduced = as_model(change.model)
        size = reduced.shape[0] if linear else SemidefiniteCheck(reduced).starts[-1]
        x = change.solution(inner.x, np.zeros(size))[0]
        return replace(claim, x=x, certificate=Certificate(**{"columns" if linear else "x": ray}))
    x, dual = change.solution(inner.x, flat(inner.duals if linear else inner.Y))
    return replace(
        claim, x=x, objective=change.units.offset + change.units.factor * inner.objective, **named(dual, "duals")
    )


@pytest.mark.parametrize("status", [Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED])
@pytest.mark.parametrize(("kind", "stage"), STAGES, ids=[stage.__module__ for _, stage in STAGES])
def test_round_trip(kind, stage, status):
    carried = 0
    for seed in range(12):
        model = MODELS[kind, status](seed)
        if stage is standard_form.apply and model.maximize:
            model = replace(model, cost=-model.cost, maximize=False)
        try:
            change = stage(model, Settings())
        except NoOptimum:
            assert status != Status.OPTIMAL
            continue
        if change:
            inner = solve(as_model(change.model), Settings(presolve=False, tol=1e-9 if kind == "lp" else 1e-8))
            assert inner.status == status, seed
            assert faults(model, carried_back(model, change, inner), 1e-6) == [], seed
            carried += 1
    assert carried
