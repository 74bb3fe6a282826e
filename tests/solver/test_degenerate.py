"""SDPs in which a part is missing or repeated: no cost, no constant, empty matrices, a variable written twice."""

from dataclasses import replace

import numpy as np
import pytest
from solver import modelled_sdps as made

from fdipa_cli import SemidefiniteProgram, Settings, Status, solve
from fdipa_cli.verify import faults

VERDICTS = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED


def tiny(seed):
    rng = np.random.default_rng(seed)
    count, density, blocks = rng.integers(1, 6), rng.choice([0.05, 0.2, 0.5]), []
    for order in rng.integers(1, 5, rng.integers(1, 4)):
        shape = (count + 1, order) if rng.random() < 0.35 else (count + 1, order, order)
        block = 1.0 * rng.integers(-2, 3, shape) * (rng.random(shape) < density)
        block[0] *= rng.random() < 0.7
        if block.ndim == 3:
            block = np.triu(block) + np.triu(block, 1).transpose(0, 2, 1)
        elif rng.random() < 0.4:
            block = np.hstack([block, -block])
        blocks.append(list(block))
    cost = rng.integers(-2, 3, count) * (rng.random(count) < rng.choice([0, 0.5, 1]))
    return SemidefiniteProgram.from_arrays(cost, blocks, maximize=bool(rng.random() < 0.2))


def with_twin(model, discount):
    """The first variable once more, for a little less. Buying one and selling the other gains without end."""
    own = model.matrices == 1
    entries = {name: getattr(model, name) for name in ("blocks", "rows", "columns", "values")}
    return replace(
        model,
        cost=np.append(model.cost, model.cost[0] - discount * np.abs(model.cost).max()),
        matrices=np.append(model.matrices, np.full(own.sum(), len(model.cost) + 1, np.int32)),
        **{name: np.append(field, field[own]) for name, field in entries.items()},
    )


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_tiny_models_get_the_same_verdict_with_and_without_presolve(first):
    decided = 0
    for model in map(tiny, range(first, first + 30)):
        results = [solve(model, Settings(presolve=presolve, max_iter=150)) for presolve in (True, False)]
        verdicts = [result for result in results if result.status in VERDICTS]
        assert len({result.status for result in verdicts}) <= 1
        assert all(faults(model, result, 1e-7) == [] for result in verdicts)
        decided += results[0].status in VERDICTS
    assert decided >= 27


def test_neither_cost_nor_constant():
    result = solve(SemidefiniteProgram.from_arrays([0], [[np.zeros((2, 2)), np.eye(2)]]))
    assert (result.status, result.objective) == (Status.OPTIMAL, 0)


@pytest.mark.parametrize("kind", made.KINDS)
def test_without_an_objective_any_feasible_point_is_optimal(kind):
    model = kind(0)[0]
    result = solve(model := replace(model, cost=0 * model.cost))
    assert (result.status, result.objective, result.gap) == (Status.OPTIMAL, 0, 0)
    assert faults(model, result, 1e-7) == []


@pytest.mark.parametrize("kind", [kind for kind in made.KINDS if kind not in (made.far_moments, made.zero_diagonal)])
@pytest.mark.parametrize("discount", [1, 1e-4])
def test_a_cheaper_twin_is_a_ray_however_slight_the_gain(kind, discount):
    model = with_twin(kind(0)[0], discount)
    result = solve(model)
    assert result.status == Status.UNBOUNDED
    assert faults(model, result, 1e-7) == []
