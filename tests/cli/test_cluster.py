"""`--scheduler`, against a real Dask scheduler and two workers on loopback."""

import json
import shutil
import socket
import subprocess
import sys

import pytest
from cli.command import (
    BAKERY,
    ENVIRONMENT,
    PATIENCE,
    records,
    run,
    start,
    statuses,
    wait_until,
    write_slow_problem,
)

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of the scheduler. The workers run in another folder, where the tests' relative paths mean nothing."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def launch(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, "--scheduler-file", "s.json"]
        processes.append(
            subprocess.Popen([*command, *arguments], cwd=folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL)
        )

    try:
        launch("scheduler", "--port", "0")
        for _ in range(2):
            launch("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        wait_until((folder / "s.json").exists)
        with distributed.Client(scheduler_file=str(folder / "s.json"), set_as_default=False) as client:
            client.wait_for_workers(2, PATIENCE)
            yield client, [psutil.Process(process.pid) for process in processes[1:]]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def solving(workers, spent):
    """A worker whose solver process has been busy long enough to be past its imports."""
    busy = (worker for worker in workers for child in worker.children() if work_done(child) > spent.get(child, 0) + 0.5)
    return next(busy, None)


def work_done(process):
    return sum(process.cpu_times()[:2])


def test_a_signal_brings_back_the_best_iterate(cluster, tmp_path):
    client, workers = cluster
    write_slow_problem(tmp_path / "cut.dat-s", 1500)
    arguments = ["cut.dat-s", "--json", "--solution", "cut.json", "--scheduler", client.scheduler.address]
    with start("solve", *arguments, cwd=tmp_path) as process:
        wait_until(lambda: solving(workers, {}))
        process.terminate()
        out, _ = process.communicate(timeout=PATIENCE)
    assert (process.returncode, statuses(out)) == (143, ["interrupted"])
    assert len(json.loads((tmp_path / "cut.json").read_text())["x"]) == 1500


def test_no_result_is_lost_or_repeated_when_a_worker_is_killed(cluster, tmp_path):
    client, workers = cluster
    optimum = write_slow_problem(tmp_path / "cut.dat-s", 1400)
    copies = [shutil.copy(BAKERY, tmp_path / f"bakery{k}.mps").name for k in range(8)]
    files = ["cut.dat-s", *copies, "missing.mps", "-"]
    spent = {child: work_done(child) for worker in workers for child in worker.children()}
    flags = ["--json", "--solution", "{name}.json", "--scheduler", client.scheduler.address]
    with BAKERY.open() as stdin, start("solve", *files, *flags, cwd=tmp_path, stdin=stdin) as process:
        wait_until(lambda: solving(workers, spent)).kill()
        out, err = process.communicate(timeout=PATIENCE)
    assert [record["file"] for record in records(out)] == files
    assert statuses(out) == ["optimal"] * 9 + ["error", "optimal"]
    assert json.loads((tmp_path / "cut.json").read_text())["objective"] == pytest.approx(optimum)
    assert len(list(tmp_path.glob("*.json"))) == len(files)
    assert len(client.nthreads()) == 1
    assert "Traceback" not in err


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "127.0.0.1:port{}"])
def test_an_unreachable_scheduler_is_one_line(form):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = form.format(closed.getsockname()[1])
        done = run("solve", BAKERY, "--scheduler", address, env={"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "200ms"})
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"error: cannot reach the Dask scheduler at {address}")
    assert done.stderr.count("\n") == 1
