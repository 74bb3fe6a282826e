"""Stopping a run, and losing a worker."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from cli.command import BAKERY, MAXCUT, PATIENCE, read_until, records, start, statuses, wait_until, write_slow_problem

psutil = pytest.importorskip("psutil")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("send", "number", "copies", "flags"),
    [
        (os.killpg, signal.SIGINT, 1, []),
        (os.kill, signal.SIGTERM, 1, []),
        (os.killpg, signal.SIGINT, 3, ["--jobs", 2]),
        (os.kill, signal.SIGTERM, 3, []),
        (os.killpg, signal.SIGTERM, 3, []),
    ],
)
def test_a_signal_writes_the_best_iterate(tmp_path, send, number, copies, flags):
    files = [tmp_path / f"cut{k}.dat-s" for k in range(copies)]
    for file in files:
        optimum = write_slow_problem(file)
    flags = [*flags, "--no-presolve"]  # Split into cliques, the problem is solved before a signal can arrive.
    with start("solve", *files, *flags, "--json", "-v", "--solution", tmp_path / "{name}.json") as process:
        read_until(process.stderr, "cut0: strictly feasible")
        workers = psutil.Process(process.pid).children()
        send(process.pid, number)
        out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, statuses(out)) == (128 + number, ["interrupted"] * copies)
    assert "Traceback" not in err
    solution = json.loads((tmp_path / "cut0.json").read_text())
    assert solution["bound"] >= optimum == len(solution["x"])
    assert not (tmp_path / "cut2.json").exists()
    assert all(map(is_gone, workers))


@pytest.mark.parametrize("files", [["-"], ["-", BAKERY]])
def test_a_signal_ends_the_wait_for_standard_input(files):
    with start("solve", *files, "--json", "-v") as process:
        read_until(process.stderr, "solving -")
        process.terminate()
        assert process.wait(PATIENCE) == 143
        assert statuses(process.stdout.read()) == ["interrupted"] * len(files)


def test_a_second_ctrl_c_ends_work_that_does_not_look_at_the_request():
    script = """
import time
from fdipa_cli.batch import stop_on_signals
with stop_on_signals():
    print("ready", flush=True)
    time.sleep(1000)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        read_until(process.stdout, "ready")
        process.send_signal(signal.SIGINT)
        time.sleep(0.3)
        assert process.poll() is None
        wait_until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
    assert process.returncode == 130


@pytest.mark.parametrize(("number", "cause"), [(signal.SIGKILL, "lack of memory"), (signal.SIGUSR1, "crashed")])
def test_a_lost_worker_costs_one_problem(number, cause):
    with start("solve", BAKERY, "-", MAXCUT, "--json", "-v") as process:
        read_until(process.stderr, "solving -")
        (worker,) = psutil.Process(process.pid).children()
        worker.send_signal(number)
        wait_until(lambda: is_gone(worker))
        out, _ = process.communicate(timeout=PATIENCE)
    assert (process.returncode, statuses(out)) == (1, ["optimal", "error", "optimal"])
    assert cause in records(out)[1]["message"]


def test_workers_share_the_cores_and_die_with_their_supervisor():
    with start("solve", "-", BAKERY, "--jobs", 2, "-v", env={"OPENBLAS_NUM_THREADS": "64"}) as process:
        read_until(process.stderr, "solving -")
        workers = psutil.Process(process.pid).children()
        threads = [int(worker.environ()["OPENBLAS_NUM_THREADS"]) for worker in workers]
        process.kill()
        wait_until(lambda: all(map(is_gone, workers)))
    assert len(threads) == 2
    assert sum(threads) <= max(2, os.cpu_count())
