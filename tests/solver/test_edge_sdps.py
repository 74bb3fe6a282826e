"""SDPs without an interior, with a duality gap, or infeasible by a small share."""

import logging
import re
from pathlib import Path

import numpy as np
import pytest
from solver import edge_sdps as edge
from solver import modelled_sdps as made
from solver.generated import slack_blocks, unit
from solver.test_modelled_sdps import assert_solved

from fdipa_cli import SemidefiniteProgram, Settings, Status, read, solve, verify
from fdipa_cli.cover import Cover, DeferredBlocks
from fdipa_cli.sdp import memory
from fdipa_cli.verify import faults
from fdipa_cli.verify.overlapping import OverlappingCheck
from fdipa_cli.verify.semidefinite import SemidefiniteCheck
from fdipa_cli.verify.semidefinite_certificates import SemidefiniteFarkasCheck, SemidefiniteRayCheck

AWKWARD = Path(__file__).parents[1] / "awkward"


def assert_holds_in_plain_arithmetic(model, result):
    size = 1 + np.abs(model.values[model.matrices == 0]).max(initial=0)
    assert min(np.linalg.eigvalsh(block)[0] for block in slack_blocks(model, result.x)) > -1e-6 * size
    assert min(np.linalg.eigvalsh(block)[0] for block in result.Y) > -1e-6 * (1 + np.abs(model.cost).max())


@pytest.mark.parametrize("kind", [edge.planted_faces, edge.planted_zeros, edge.unattained])
def test_a_point_from_a_face_holds_in_plain_arithmetic(kind):
    """Many of these need the run off the face."""
    for seed in range(16):
        model, optimum = kind(seed)
        result = assert_solved(model, optimum)
        assert_holds_in_plain_arithmetic(model, result)
        assert np.abs(result.x).max() < 1e11


def test_faces_on_both_sides():
    model = read(AWKWARD / "lost-by-presolve.dat-s")
    assert np.abs(assert_solved(model, 15).x).max() < 1e6


def test_a_stalled_dual_is_solved_again_in_the_own_form(caplog):
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        for seed in range(6):
            assert_solved(*edge.singular_matrix_variable(seed))
    assert "solving again" in caplog.text


def test_nothing_is_said_about_attainment():
    assert not assert_solved(read(AWKWARD / "attained.dat-s"), 1).message


def test_a_cascade_of_faces_may_overflow():
    assert solve(read(AWKWARD / "motzkin-moments.dat-s")).status == Status.INACCURATE


def test_the_value_across_a_duality_gap_is_never_called_optimal():
    for model in (read(AWKWARD / "duality-gap.dat-s"), *(edge.duality_gap(seed)[0] for seed in (*range(14), 206))):
        result = solve(model)
        if result.status != Status.INACCURATE:
            assert (result.objective, faults(model, result, 1e-7)) == (pytest.approx(0, abs=1e-6), [])


@pytest.mark.parametrize("giant", [1e12, 1e17, 1e30])
def test_a_huge_diagonal_hides_no_violation(giant):
    model = SemidefiniteProgram.from_arrays([1, 0], [[-unit(3, (2, 2)), unit(3, (0, 1), (2, 2)), unit(3, (1, 1))]])
    assert SemidefiniteCheck(model).primal_residual(np.array([-1, giant])) > 1e-6


@pytest.mark.parametrize("kind", edge.PAST_A_THRESHOLD)
@pytest.mark.parametrize("excess", [1e-4, 3e-2])
def test_a_slight_conflict_is_proved(kind, excess):
    for seed in range(4):
        result = solve(model := kind(seed, excess))
        assert (result.status, faults(model, result, 1e-7)) == (Status.INFEASIBLE, [])


def test_a_conflict_is_proved_though_rounding_lets_a_huge_iterate_in():
    assert solve(edge.decay_rate(88, 1e-4)).status == Status.INFEASIBLE


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize(("side", "status"), [(0.1 + 0.2 - 0.3, "optimal"), (1e-9, "infeasible")])
def test_a_constant_row_may_fail_by_rounding_only(side, status, presolve):
    product = SemidefiniteProgram.from_arrays([2, 8], [[-3 * unit(2, (0, 1)), unit(2, (0, 0)), unit(2, (1, 1))]])
    model = made.with_lines(product, np.array([[0, 0], [1, 0], [0, 1]]), [side] * 3)
    result = solve(model, Settings(presolve=presolve))
    assert (result.status, faults(model, result, 1e-7)) == (status, [])


@pytest.mark.parametrize("seed", range(2))
def test_certificates_need_no_whole_blocks(seed, monkeypatch):
    monkeypatch.setattr(memory, "fits", lambda orders: False)
    band, optimum = made.banded(seed, order=300)
    for model in edge.tridiagonal(300, 0.01, seed), made.infeasible(band, optimum):
        result = solve(model)
        assert isinstance(result.certificate.Y, DeferredBlocks)
        assert faults(model, result, 1e-7) == []
    result = solve(model := made.unbounded(band))
    assert (result.status, faults(model, result, 1e-7)) == (Status.UNBOUNDED, [])


def test_certificates_on_cliques_are_judged_as_a_whole():
    cover, beside = Cover(np.int32([2, 2]), np.int32([1, 2]), np.int32([0, 1, 1, 2])), unit(3, (0, 1), (1, 2))
    ray = SemidefiniteRayCheck(
        OverlappingCheck(SemidefiniteProgram.from_arrays([-1, 0], [[0 * beside, np.eye(3), beside]]), cover)
    )
    assert ray.exact_fault(np.array([1.5, 1])) is None
    # Each clique is definite, and the whole is not.
    assert ray.exact_fault(np.array([1.2, 1]))
    model = SemidefiniteProgram.from_arrays([0], [[beside, unit(3, (0, 0)) - unit(3, (2, 2))]])
    conflict = SemidefiniteFarkasCheck(OverlappingCheck(model, cover))
    assert conflict.exact_fault(np.array([1, 1, 1, 2, 2, 1, 1, 1.0])) is None
    # The first clique is semidefinite only with its own value for the entry that they share.
    assert conflict.exact_fault(np.array([1, 2, 2, 5, 2, 1, 1, 1.0]))


def test_the_judge_uses_none_of_the_solvers_dense_kernels():
    sources = [path for path in Path(verify.__file__).parent.iterdir() if path.suffix in (".py", ".pyx")]
    assert sources
    assert not [path.name for path in sources if re.search(r"kernels.*\b(square|dense)\b", path.read_text())]
