"""SDPs with equalities, poor units, faces, matrix variables and sparse blocks."""

import logging
from itertools import pairwise

import numpy as np
import pytest
from cli.command import invoke, records
from solver import modelled_sdps as made
from solver.generated import planted_sdp, slack_blocks, unit

from fdipa_cli import InputError, SemidefiniteProgram, Settings, Status, solve
from fdipa_cli.cover import Cover, DeferredBlocks
from fdipa_cli.sdp import centered
from fdipa_cli.sdp.description import describe_stages
from fdipa_cli.sdp.presolve.cliques import cheapest_cover
from fdipa_cli.verify import faults
from fdipa_cli.verify.overlapping import OverlappingCheck


def assert_solved(model, optimum, settings=None):
    """The whole Y is checked again, without the cliques that the solve may have used."""
    result = solve(model, settings)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert faults(model, result, 1e-7) == []
    assert result.bound is None or result.bound >= optimum - 1e-12 * (1 + abs(optimum))
    assert (result.bound is not None) >= result.strictly_feasible
    return result


@pytest.mark.parametrize("kind", made.KINDS)
def test_the_optimum_is_found(kind):
    for seed in range(5):
        assert_solved(*kind(seed))


@pytest.mark.parametrize("kind", [kind for kind in made.KINDS if kind not in (made.far_moments, made.zero_diagonal)])
def test_a_conflict_and_a_ray_are_proved(kind):
    model, optimum = kind(1)
    for status, changed in (("infeasible", made.infeasible(model, optimum)), ("unbounded", made.unbounded(model))):
        result = solve(changed)
        assert result.status == status
        assert faults(changed, result, 1e-7) == []


@pytest.mark.parametrize(
    ("kind", "stage"),
    [
        (made.dependent_equalities, "elimination"),
        (made.in_other_units, "units"),
        (made.zero_diagonal, "slack face"),
        (made.idle_diagonal, "multiplier face"),
        (made.matrix_variable, "other form"),
        (made.long_inequality, "long entries"),
        (made.arrow, "decomposition"),
        (made.bisection, "basis"),
    ],
)
def test_each_stage_is_named(kind, stage):
    assert stage in [listed["stage"] for listed in describe_stages(kind(0)[0])["stages"]]


def test_info_shows_the_stages():
    text = "2\n2\n2 -2\n2 8\n0 1 1 2 -3\n1 1 1 1 1\n2 1 2 2 1\n0 2 1 1 6\n1 2 1 1 1\n0 2 2 2 -12\n1 2 2 2 -2\n"
    facts = records(invoke("info", "-", "--json", input=text).stdout)[0]["presolve"]
    assert [(stage["stage"], stage["m"], stage["equalities"]) for stage in facts["stages"]] == [
        ("pairs", 2, 1),
        ("elimination", 1, 0),
    ]
    assert "elimination" in invoke("info", "-", input=text).stdout


@pytest.mark.parametrize(("variables", "equalities"), [(150, 90), (300, 0)])
def test_dense_equalities_on_dense_data_are_not_eliminated_one_by_one(variables, equalities):
    """With 300 variables the dual has few free ones, but as many dense equalities."""
    rng = np.random.default_rng(0)
    matrices = rng.normal(size=(variables, 26, 26))
    matrices += matrices.transpose(0, 2, 1)
    rows = rng.normal(size=(equalities, variables)), np.zeros(equalities)
    model = SemidefiniteProgram.from_arrays(np.trace(matrices, 0, 1, 2), [[-np.eye(26), *matrices]], equalities=rows)
    assert not {"elimination", "other form"} & {listed["stage"] for listed in describe_stages(model)["stages"]}
    result = solve(model)
    assert result.status == Status.OPTIMAL
    assert rows[0] @ result.x == pytest.approx(0, abs=1e-7)


def test_many_sparse_equalities_are_carried_and_fill_nothing():
    model, _ = made.sparse_equalities(0, count=1000)
    facts = describe_stages(model)
    assert facts["equalities"] > 100
    assert facts["nonzeros"] < len(model.values)


@pytest.mark.parametrize("backend", ["ic", "amg"])
def test_the_back_ends_that_iterate_take_equalities(backend):
    assert_solved(*made.sparse_equalities(0, count=100), Settings(backend=backend))


@pytest.mark.parametrize("maximize", [False, True])
def test_equalities_from_arrays_have_duals(maximize):
    """With x·y ≥ 9 and x = b, the least 2x + 8y is 2b + 72/b."""
    sense, product = -1 if maximize else 1, [-3 * unit(2, (0, 1)), unit(2, (0, 0)), unit(2, (1, 1))]
    model = SemidefiniteProgram.from_arrays(
        [2 * sense, 8 * sense], [product], maximize=maximize, equalities=([[1, 0]], [3])
    )
    result = solve(model)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(30 * sense))
    assert result.duals == pytest.approx([sense * (2 - 72 / 9)], rel=1e-3)
    with pytest.raises(InputError, match="has 3 columns"):
        SemidefiniteProgram.from_arrays([2, 8], [product], equalities=([[1, 0, 0]], [3]))


@pytest.mark.parametrize(("sides", "status"), [([1, 2, 3], "optimal"), ([1, 2, 3.001], "infeasible")])
def test_equalities_that_leave_nothing_to_choose(sides, status):
    model = SemidefiniteProgram.from_arrays([1, 1], [], equalities=([[1, 0], [0, 1], [1, 1]], sides))
    result = solve(model)
    assert result.status == status
    assert faults(model, result, 1e-7) == []


def test_an_optimum_that_one_side_does_not_attain():
    zero_corner = SemidefiniteProgram.from_arrays([0, 1], [[np.zeros((2, 2)), unit(2, (0, 0)), unit(2, (0, 1))]])
    assert assert_solved(zero_corner, 0).x[1] == 0
    product = [-unit(2, (0, 1)), unit(2, (0, 0)), unit(2, (1, 1))]
    assert_solved(SemidefiniteProgram.from_arrays([1, 0], [product]), 0)


def test_a_gap_between_the_two_sides_is_not_called_an_optimum():
    """The least x₁ is 0, and the dual's optimum is −1."""
    model = SemidefiniteProgram.from_arrays([1, 0], [[-unit(3, (2, 2)), unit(3, (0, 1), (2, 2)), unit(3, (1, 1))]])
    result = solve(model)
    assert result.status == Status.INACCURATE or result.objective == pytest.approx(0, abs=1e-6)


def test_a_large_band_is_solved_and_checked_on_its_cliques():
    model, optimum = made.banded(0, order=3000)
    result = solve(model)
    assert (result.status, result.strictly_feasible) == (Status.OPTIMAL, True)
    assert optimum <= result.bound == pytest.approx(optimum, rel=1e-6)
    assert isinstance(result.Y, DeferredBlocks)


def test_the_check_on_cliques_sees_what_each_clique_hides():
    model = SemidefiniteProgram.from_arrays([1], [[unit(3, (0, 1), (1, 2)), np.eye(3)]])
    check = OverlappingCheck(model, Cover(np.int32([2, 2]), np.int32([1, 2]), np.int32([0, 1, 1, 2])))
    root = 2**0.5
    best = np.array([1, root, root, 2, 2, root, root, 1]) / 4
    assert check.errors(np.array([root + 1e-9]), best)[0].worst < 1e-8
    # Each clique of this slack is definite, and the whole is not.
    assert check.primal_residual(np.array([1.2])) > 0.01
    # Each clique of this Y is semidefinite only with its own value for the entry that they share.
    assert check.errors(np.array([root]), np.array([1, 2, 2, 4, 2, root, root, 1]) / 4)[0].worst > 0.01
    with pytest.raises(ValueError, match="do not cover"):
        OverlappingCheck(model, Cover(np.int32([1, 2]), np.int32([1, 2]), np.int32([0, 1, 2])))


@pytest.mark.parametrize("kind", [planted_sdp, made.bisection, lambda seed: made.sparse_equalities(seed, count=120)])
def test_twice_the_precision_takes_the_same_path(kind, monkeypatch, caplog):
    model, optimum = kind(0)
    plain = solve(model)
    monkeypatch.setattr(centered, "_MANY_REFINEMENTS", 0)
    monkeypatch.setattr(centered, "_REFINED_MISS", 1e9)
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        result = assert_solved(model, optimum)
    assert "twice the precision" in caplog.text
    assert result.history[2].objective == pytest.approx(plain.history[2].objective, rel=0.05)
    feasible = [step.objective for step in result.history if step.strictly_feasible]
    assert all(later <= earlier + 1e-12 for earlier, later in pairwise(feasible))


def test_the_cliques_of_a_truss_go_on_in_twice_the_precision_with_a_sparse_factor(monkeypatch, caplog):
    monkeypatch.setattr(centered, "_MOST_WORK", 1e8)  # Less than a dense factor would take.
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        assert assert_solved(*made.cantilever(60)).attempts == ("main",)
    assert "twice the precision" in caplog.text


def test_cliques_that_run_out_of_digits_give_way_to_whole_blocks(monkeypatch):
    monkeypatch.setattr(centered, "_MOST_WORK", 0)
    assert assert_solved(*made.cantilever(50), Settings(tol=3e-7)).attempts[-1] == "in_own_form"


def test_a_tight_tolerance_is_reached():
    model, optimum = made.gain_of_a_system(0, states=5)
    result = solve(model, Settings(tol=1e-11))
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(optimum, rel=1e-10))
    assert min(np.linalg.eigvalsh(block)[0] for block in slack_blocks(model, result.x)) > -1e-11


def test_a_mesh_is_cut_along_its_narrow_separators():
    pytest.importorskip("pymetis")
    nodes = np.arange(1800, dtype=np.int32).reshape(90, 20)
    ends = np.stack([np.tile(nodes.ravel(), 3), np.ravel([nodes, np.roll(nodes, 1, 0), np.roll(nodes, 1, 1)])])
    rows, columns = np.sort(ends, axis=0)
    cover = cheapest_cover(np.where(rows == columns, rows, -1), rows, columns, nodes.size)
    assert cover.orders.max() < 700
    assert (cover.orders - cover.owned).max() <= 42
    assert len(np.unique(cover.places(rows, columns)[0])) == len(rows)


def test_a_few_variables_in_every_cone_leave_q_sparse(caplog):
    """The sum of 600 distances, each an arrow block that holds all 30 coefficients and one variable of its own."""
    rng, count, shared = np.random.default_rng(0), 600, 30
    slopes, best = rng.normal(size=(count // 2, shared)), rng.normal(size=shared)
    slopes, misses = np.tile(slopes, (2, 1)), np.repeat([1.0, -1.0], count // 2)
    values = np.column_stack([slopes @ best + misses, slopes, np.ones((count, 2))])
    matrices = np.column_stack([np.tile(np.arange(shared + 1), (count, 1)), *[shared + 1 + np.arange(count)] * 2])
    rows, columns = (np.tile([*[side] * (shared + 1), 0, 1], count) for side in (0, 1))
    entries = matrices.ravel(), np.repeat(np.arange(count), shared + 3), rows, columns
    model = SemidefiniteProgram(
        cost=np.append(np.zeros(shared), np.ones(count)),
        block_sizes=(2,) * count,
        values=values.ravel(),
        **{
            name: own.astype(np.int32)
            for name, own in zip(("matrices", "blocks", "rows", "columns"), entries, strict=True)
        },
    )
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        assert_solved(model, count)
    assert "ordering" in caplog.text
    assert "dense" not in caplog.text
