"""All the rules together, on small random models."""

from dataclasses import replace

import numpy as np
import pytest
from presolve.planted import mixed_plan
from presolve.round_trip import check_round_trip, errors, objectives, solve

from fdipa_cli.lp.presolve import presolve


def check_solvable(seed, largest=14):
    model = mixed_plan(np.random.default_rng(seed), largest).model()
    check_round_trip(replace(model, cost=-model.cost, maximize=True) if seed % 5 == 0 else model)


def check_disturbed(seed, largest=14):
    """Returns whether the model has an optimum, which presolve must neither create nor lose."""
    rng = np.random.default_rng(seed)
    model = mixed_plan(rng, largest).model()
    shift, tilt = (rng.integers(-3, 4, size) * (rng.random(size) < 0.2) for size in model.shape)
    model = replace(model, cost=model.cost + tilt, row_lower=model.row_lower + shift, row_upper=model.row_upper + shift)
    if solve(model) is not None:
        check_round_trip(model)
        return True
    reduction = presolve(model)
    assert reduction.conflict or solve(reduction.model) is None
    return False


def check_early_iterate(seed, largest=14):
    """A feasible x and a feasible y that are far from optimal stay feasible, and their gap does not widen."""
    rng = np.random.default_rng(seed)
    model = mixed_plan(rng, largest).model()
    reduction = presolve(model)
    reduced = reduction.model
    x, _ = solve(replace(reduced, cost=0 * reduced.cost), "ipm") or solve(reduced)
    _, y = solve(with_zero_bounds(reduced), "ipm") or solve(reduced)
    restored = reduction.postsolve(x, y)
    assert max(errors(model, *restored)[:2]) < 1e-7
    primal, dual, _ = objectives(model, *restored)
    reduced_primal, reduced_dual, _ = objectives(reduced, x, y)
    assert primal == pytest.approx(reduced_primal, rel=1e-7, abs=1e-7)
    assert dual >= reduced_dual - 1e-7 * (1 + abs(reduced_dual))


def with_zero_bounds(model):
    """A model in which every feasible dual is optimal."""
    bounds = {side: getattr(model, side) for side in ("row_lower", "row_upper", "col_lower", "col_upper")}
    return replace(model, **{side: np.where(np.isinf(values), values, 0) for side, values in bounds.items()})


@pytest.mark.parametrize("largest", [8, 16, 40])
def test_models_with_an_optimum(largest):
    for seed in range(300):
        check_solvable(seed, largest)


def test_infeasible_and_unbounded_models_stay_so():
    solvable = [check_disturbed(seed) for seed in range(600)]
    assert 100 < sum(solvable) < 500


def test_early_iterates_keep_their_feasibility_and_bound():
    for seed in range(300):
        check_early_iterate(seed, 20)
