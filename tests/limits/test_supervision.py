"""What a solve returns when it is abandoned, and what it leaves behind."""

import threading
from itertools import count

import numpy as np
import pytest
from cli.command import BAKERY, MAXCUT, PATIENCE
from routes.routed import arrow_program, cone_program
from threadpoolctl import threadpool_info

from fdipa_cli import InputError, Settings, Status, pipeline, read, solve
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.method import supervision
from fdipa_cli.result import Glance
from fdipa_cli.sdp.problem import Semidefinite
from fdipa_cli.system.background import Task, lingering
from fdipa_cli.verify.semidefinite import SemidefiniteCheck


@pytest.fixture
def trap(monkeypatch):
    """Makes a method block from its call of this number on, and ask for a stop. Even a small model is supervised."""
    entered, released = threading.Event(), threading.Event()
    monkeypatch.setattr(supervision, "_SMALL_ENTRIES", -1)
    monkeypatch.setattr(supervision, "_GRACE", 0)
    monkeypatch.setattr(supervision, "_LATEST", PATIENCE)

    def set_at(owner, name, number):
        original, calls = getattr(owner, name), count()

        def blocked(*arguments):
            if next(calls) >= number:
                entered.set()
                released.wait(PATIENCE)
            return original(*arguments)

        monkeypatch.setattr(owner, name, blocked)
        return entered.is_set

    def release():
        released.set()
        for thread in threading.enumerate():
            if isinstance(thread, Task):
                thread.join()

    set_at.release = release
    yield set_at
    release()


@pytest.mark.parametrize("iterations", [0, 2, 4])
@pytest.mark.parametrize(("file", "problem"), [(BAKERY, DualProblem), (MAXCUT, Semidefinite)])
def test_an_abandoned_solve_gives_what_an_orderly_stop_would(trap, file, problem, iterations):
    orderly = solve(file, Settings(max_iter=iterations))
    result = solve(file, stop=trap(problem, "descent", iterations), callback=lambda iteration: None)
    assert (result.status, result.iterations, result.message) == (Status.INTERRUPTED, iterations, "")
    for name in ("objective", "dual_objective", "bound", "primal_residual", "dual_residual", "gap", "backend"):
        assert getattr(result, name) == getattr(orderly, name), name
    assert np.array_equal(result.x, orderly.x)


@pytest.mark.parametrize(
    ("model", "problem"), [(arrow_program(0), DualProblem), (cone_program(0, "variable", True)[0], Semidefinite)]
)
def test_an_abandoned_route_gives_the_point_as_read(trap, model, problem):
    orderly = solve(model, Settings(max_iter=2))
    result = solve(model, stop=trap(problem, "descent", 2), callback=lambda iteration: None)
    assert (result.status, result.objective, result.gap) == (Status.INTERRUPTED, orderly.objective, orderly.gap)
    assert np.array_equal(result.x, orderly.x)


def test_a_check_that_takes_too_long_leaves_the_point_and_its_bound(trap, monkeypatch):
    model, optimum = read(MAXCUT), solve(MAXCUT).objective
    monkeypatch.setattr(supervision, "_LATEST", 1.5)
    trap(SemidefiniteCheck, "errors", 0)
    result = solve(model, stop=trap(Semidefinite, "descent", 3), callback=Glance(lambda iteration: None))
    assert (result.status, result.gap, result.Y, result.strictly_feasible) == (Status.INTERRUPTED, None, None, False)
    assert result.bound == pytest.approx(result.objective) == model.cost @ result.x
    assert result.bound >= optimum
    assert "no time left to check" in result.message


def test_an_abandoned_solve_falls_silent_and_restores_blas(trap):
    before, heard = threadpool_info(), []
    solve(BAKERY, stop=trap(DualProblem, "descent", 2), callback=heard.append)
    assert lingering()
    trap.release()
    assert (len(heard), lingering(), threadpool_info()) == (2, False, before)


def test_a_secured_verdict_outlives_its_refinement(trap, monkeypatch):
    wing = pipeline._wing

    def refining(model):
        def work(context):
            context.monitor.secured = wing(model)(context)
            wing(model)(context)

        return work

    full = solve(BAKERY)
    monkeypatch.setattr(pipeline, "_wing", refining)
    result = solve(BAKERY, stop=trap(DualProblem, "descent", full.iterations))
    assert (result.status, result.objective) == (Status.OPTIMAL, full.objective)


def test_a_supervised_solve_is_the_same_solve(cycle):
    plain, supervised = solve(cycle), solve(cycle, Settings(time_limit=PATIENCE))
    assert supervised.status == Status.OPTIMAL
    assert np.array_equal(plain.x, supervised.x)


def test_a_callback_s_exception_reaches_the_caller(cycle):
    with pytest.raises(ZeroDivisionError):
        solve(cycle, Settings(time_limit=PATIENCE), callback=lambda iteration: 1 / 0)


@pytest.mark.parametrize("name", ["vertex", "ranging"])
def test_a_basis_is_for_lps_only(name):
    with pytest.raises(InputError, match=f"{name} applies to LPs"):
        solve(MAXCUT, Settings(**{name: True}))
