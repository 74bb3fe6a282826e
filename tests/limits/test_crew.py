import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from solver.generated import grid_flow, planted_sdp

from fdipa_cli import Settings, Status, solve
from fdipa_cli.backends import supernodal, threads
from fdipa_cli.kernels import crew

MODEL = grid_flow(18)


@pytest.fixture(autouse=True)
def idle_machine(monkeypatch):
    monkeypatch.setattr(threads, "free_cores", lambda most: most)


def solution(count):
    result = solve(MODEL, Settings(threads=count, backend="cholesky"))
    assert result.status == Status.OPTIMAL
    return result.x


def wait_until_disbanded():
    while crew.present():
        time.sleep(0.01)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_helpers_come_when_asked_for_and_leave_by_themselves(count, monkeypatch):
    wait_until_disbanded()
    seats, serve = [], crew._serve
    monkeypatch.setattr(crew, "_serve", lambda seat: seats.append(seat) or serve(seat))
    solution(count)
    wait_until_disbanded()
    assert min(count - 1, 1) <= len(set(seats)) <= count - 1


def test_solves_that_share_the_crew_get_the_bits_of_one_thread():
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(solution, [1, 2, 3, 4])
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize(("sizes", "variables"), [((203,), 7), ((45, 30, -4), 230), ((20,) * 6, 90)])
def test_halving_an_sdp_s_dense_work_changes_only_the_rounding(sizes, variables):
    model = planted_sdp(0, sizes=sizes, variables=variables)[0]
    one, two = (solve(model, Settings(threads=count, max_iter=3)) for count in (1, 2))
    assert two.x == pytest.approx(one.x, rel=1e-8)
    assert two.Y[0] == pytest.approx(one.Y[0], rel=1e-7, abs=1e-9)


def test_a_thread_that_cannot_be_started_is_done_without(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    wait_until_disbanded()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert (crew.muster(3), crew.present()) == (1, 0)
    assert np.array_equal(solution(2), solution(1))


def test_an_interrupted_factorisation_frees_its_helpers(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr(supernodal, "checkpoint", interrupt)
    with pytest.raises(KeyboardInterrupt):
        solve(grid_flow(28), Settings(threads=2, backend="cholesky"))
    wait_until_disbanded()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_starts_without_helpers():
    crew.muster(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(crew.present) == 0
