"""A fork while another thread is at some point of a solve."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from cli.command import BAKERY, MAXCUT, PATIENCE
from threadpoolctl import threadpool_limits

from fdipa_cli import cover, pipeline, solve
from fdipa_cli.backends import metis, threads

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


class Pause:
    """Holds up the first thread that calls it, until the fork is over or has evidently been waiting for it."""

    def __init__(self, seconds=0.2):
        self.reached, self.over, self.seconds = threading.Event(), threading.Event(), seconds

    def __call__(self, *arguments):
        if not self.reached.is_set():
            self.reached.set()
            self.over.wait(self.seconds)

    def before(self, function):
        return lambda *arguments: self() or function(*arguments)

    @contextmanager
    def of(self, work):
        thread = threading.Thread(target=work)
        thread.start()
        try:
            assert self.reached.wait(PATIENCE)
            yield
        finally:
            self.over.set()
            thread.join()


def holds_in_child(check):
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(PATIENCE // 4)
            os._exit(0 if check() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


def solves(path=BAKERY):
    return solve(path).status == "optimal"


def blas_counts():
    return {pool.num_threads for pool in threads._POOLS}


@pytest.mark.skipif(not threads._POOLS, reason="this BLAS cannot be controlled")
def test_while_blas_is_being_limited(monkeypatch):
    pause = Pause()
    monkeypatch.setattr(threads._Pool, "set_threads", pause.before(threads._Pool.set_threads))
    with pause.of(solves):
        assert holds_in_child(solves)


def test_the_child_gets_its_blas_threads_back():
    pause = Pause(PATIENCE)
    with threadpool_limits(2, "blas"):
        before = blas_counts()  # A peer solver may have loaded a BLAS that has no threads.
        with pause.of(lambda: solve(BAKERY, callback=pause)):
            assert holds_in_child(lambda: blas_counts() == before and solves() and blas_counts() == before)


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="the threads are counted in /proc")
def test_a_small_solve_in_a_child_starts_no_blas_threads():
    assert solves()
    with threadpool_limits(2, "blas"):
        assert holds_in_child(lambda: solves() and len(os.listdir("/proc/self/task")) == 1)


def test_a_child_of_the_solving_thread_is_still_inside_its_solve():
    with threadpool_limits(2, "blas"), threads.serial_blas():
        assert holds_in_child(lambda: solves() and blas_counts() <= {1})


def test_inside_a_cached_property(monkeypatch):
    pause = Pause(PATIENCE)
    monkeypatch.setattr(cover.Cover.offsets, "func", pause.before(cover.Cover.offsets.func))
    with pause.of(lambda: solves(MAXCUT)):
        assert holds_in_child(lambda: solves(MAXCUT))


def test_inside_an_import(monkeypatch, tmp_path):
    pause, wing = Pause(), pipeline._wing
    (tmp_path / "loaded_late.py").write_text("import sys\nsys.pause()\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "pause", pause, raising=False)
    monkeypatch.setattr(pipeline, "_wing", lambda model: __import__("loaded_late") and wing(model))
    with pause.of(solves):
        assert holds_in_child(solves)
    del sys.modules["loaded_late"]


def test_metis_ends_though_another_process_has_its_input_open(monkeypatch):
    pytest.importorskip("pymetis")
    communicate = subprocess.Popen.communicate

    def with_a_copy_open(process, data):
        with open(os.dup(process.stdin.fileno()), "wb"):
            return communicate(process, data, PATIENCE // 4)

    monkeypatch.setattr(subprocess.Popen, "communicate", with_a_copy_open)
    order = metis.nested_dissection(np.array([0, 1, 3, 4]), np.array([1, 0, 2, 1]))
    assert sorted(order) == [0, 1, 2]
