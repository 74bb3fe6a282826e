"""Limits and signals that arrive inside compiled code. The call never returns, so ending at all is the test."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from cli.command import BAKERY, ENVIRONMENT, PATIENCE, read_until, records, run, start, statuses, wait_until

psutil = pytest.importorskip("psutil")


@pytest.fixture
def stuck():
    processes = []

    def launch(stage, *arguments):
        command = [sys.executable, Path(__file__).with_name("stuck.py"), stage, "solve", "--json", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, env=ENVIRONMENT | {"OPENBLAS_NUM_THREADS": "2"}, **pipes))
        return processes[-1]

    yield launch
    for process in processes:
        with process:
            process.kill()


@pytest.mark.parametrize(
    ("stage", "number", "iterations"),
    [
        ("presolve", signal.SIGINT, 0),
        ("ordering", signal.SIGTERM, 0),
        ("factor", signal.SIGTERM, 2),
        ("factor:blas", signal.SIGINT, 2),
    ],
)
def test_a_signal_inside_compiled_code(stuck, cycle, tmp_path, stage, number, iterations):
    process = stuck(stage, cycle, "--solution", tmp_path / "best.json")
    read_until(process.stderr, "stuck")
    process.send_signal(number)
    out, err = process.communicate(timeout=PATIENCE)
    (result,) = records(out)
    assert (process.returncode, result["status"], result["iterations"]) == (128 + number, "interrupted", iterations)
    assert "Traceback" not in err
    solution = json.loads((tmp_path / "best.json").read_text())
    assert len(solution.get("x") or ()) == (result["n"] if iterations else 0)


def test_a_time_limit_inside_compiled_code(stuck, cycle):
    process = stuck("ordering", cycle, "--time-limit", 0.1)
    out, _ = process.communicate(timeout=PATIENCE)
    assert (process.returncode, statuses(out)) == (5, ["time_limit"])
    assert records(out)[0]["message"] == "stopped before the first iterate"


def test_a_batch_replaces_a_worker_that_is_stuck(customised, cycle):
    """Each process gets stuck in its first presolve, so the second file would be solved by a worker that was kept."""
    code = "import sys\nif 'fdipa_cli.batch.worker' in sys.orig_argv:\n    __import__('stuck').stick('presolve')"
    result = run("solve", cycle, cycle, "--json", "--time-limit", 0.1, env=customised(code))
    assert (result.returncode, statuses(result.stdout)) == (5, ["time_limit"] * 2)
    assert result.stderr.count("stuck") == 2


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_during_metis(customised, cycle, number):
    pytest.importorskip("pymetis")
    code = """
from fdipa_cli.backends import metis, ordering
metis._PROGRAM = metis._PROGRAM.replace("order = ", "while True: order = ")
ordering._METIS_FLOPS_PER_EDGE = ordering._METIS_FLOPS_PER_NODE = ordering._METIS_LEAST_FLOPS = 0
"""
    with start("solve", cycle, "--json", env=customised(code)) as process:
        (child,) = wait_until(psutil.Process(process.pid).children)
        wait_until(lambda: any("pymetis" in part.path for part in child.memory_maps()))
        process.send_signal(number)
        out, _ = process.communicate(timeout=PATIENCE)
    assert (process.returncode, statuses(out)) == (128 + number, ["interrupted"])
    wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


def test_a_first_signal_is_told_and_a_second_ctrl_c_ends_compiled_code():
    script = """
import stuck
from fdipa_cli.batch import stop_on_signals
with stop_on_signals(lambda number: print("heard", number, flush=True)):
    stuck.in_libc()
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parent, **pipes) as process:
        read_until(process.stderr, "stuck")
        process.terminate()
        read_until(process.stdout, f"heard {signal.SIGTERM:d}")
        wait_until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
    assert process.returncode == 130


def test_a_batch_runs_and_stops_without_posix_calls(customised, cycle):
    code = """
import os, signal, stuck
del signal.pthread_sigmask, signal.pthread_kill, os.sched_getaffinity, os.sysconf
stuck.stick("factor")
"""
    with start("solve", cycle, BAKERY, "--json", env=customised(code)) as process:
        read_until(process.stderr, "stuck")
        process.terminate()
        out, _ = process.communicate(timeout=PATIENCE)
    assert (process.returncode, statuses(out)) == (143, ["interrupted"] * 2)
    assert records(out)[0]["iterations"] == 2
