"""What a new user types, and what a job meets on a cramped machine."""

import csv
import json
import os
import resource
import signal
import sys
from pathlib import Path

import pytest
from cli.command import BAKERY, MAXCUT, PATIENCE, invoke, read_until, records, run, start, statuses, write_slow_problem

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and /dev/full")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def limited(kind, size):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (size, size)), "env": {"OPENBLAS_NUM_THREADS": "64"}}


def test_a_file_alone_is_solved_and_missing_folders_are_made():
    done = run(BAKERY, "-o", "out/{name}/plan.json", "--history", "logs/{name}.csv")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(Path("out/bakery/plan.json").read_text())["status"] == "optimal"
    assert Path("logs/bakery.csv").exists()


@pytest.mark.parametrize("arguments", [["--json", BAKERY], ["-", "--json"], ["plan", "--json"]])
def test_solve_may_be_left_out(arguments):
    Path("plan").write_text(BAKERY.read_text())
    assert statuses(invoke(*arguments, input=BAKERY.read_text()).stdout) == ["optimal"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["slove", BAKERY], 2, "No such command 'slove'"),
        (["--json", "info", BAKERY], 2, "No such option"),
        (["missing.mps"], 1, "missing.mps: cannot read"),
        ([BAKERY, "-o", "out/{name}.json", "--history", "absent/a.csv"], 2, "No such file or directory"),
        ([BAKERY, "-o", f"{BAKERY}/out/{{name}}.json"], 2, "Not a directory"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(arguments, code, message):
    done = invoke(*arguments)
    assert (done.exit_code, os.listdir()) == (code, [])
    assert message in done.stderr


def test_objective_is_that_of_the_json():
    objective = records(invoke(MAXCUT, "--json").stdout)[0]["objective"]
    assert run(MAXCUT).stdout.splitlines()[-1].split()[3] == f"{objective:.10g}"


def test_an_inaccurate_answer_is_described_once():
    remark = run(MAXCUT, "--tol", 1e-17).stdout.splitlines()[-1]
    assert "above the tolerance" in remark
    assert remark.count("the best iterate") == 1


@pytest.mark.parametrize("suffix", [".json", ".csv", ".sol", ".bas"])
def test_a_vertex_is_written_and_verified(suffix):
    assert invoke(BAKERY, *([] if suffix == ".bas" else ["--vertex"]), "-o", f"plan{suffix}").exit_code == 0
    done = invoke("verify", BAKERY, f"plan{suffix}")
    assert (done.exit_code, "is an optimal vertex" in done.stdout) == (0, True)


@pytest.mark.parametrize(("lines", "fault"), [("", "residual"), (" XU bread butter\n", "singular")])
def test_a_wrong_basis_does_not_hold(lines, fault):
    Path("plan.bas").write_text(f"NAME bakery\n{lines}ENDATA\n")
    done = invoke("verify", BAKERY, "plan.bas")
    assert (done.exit_code, fault in done.stdout) == (5, True)


def test_ranges_come_back_from_workers():
    Path("copy.mps").write_text(BAKERY.read_text())
    done = run(BAKERY, "copy.mps", "--ranging", "--json", "-o", "{name}.csv")
    assert [record["vertex"] for record in records(done.stdout)] == [True, True]
    rolls = next(row for row in csv.DictReader(Path("copy.csv").read_text().splitlines()) if row["name"] == "rolls")
    assert (rolls["value"], rolls["basis"], rolls["range_lower"]) == ("0.0", "lower", "")
    assert float(rolls["range_upper"]) == pytest.approx(22 + 41 / 28)


def test_ranges_that_would_be_lost_get_a_warning():
    assert "add -o" in invoke(BAKERY, "--ranging", "--json").stderr


@linux
def test_a_y_too_large_to_write_costs_only_itself():
    order = 4000
    entries = [f"1 1 {i} {i} 1\n0 1 {i} {i + 1} 1" for i in range(1, order)]
    Path("path.dat-s").write_text("\n".join(["1", "1", str(order), "1", *entries, f"1 1 {order} {order} 1\n"]))
    cramped = limited(resource.RLIMIT_AS, 10**9)
    done = run("path.dat-s", "--json", "-o", "path.json", **cramped)
    assert (done.returncode, statuses(done.stdout)) == (1, ["optimal"])
    assert done.stderr.startswith("error: path.json: Y is left out: its 16,000,000 entries need about")
    assert json.loads(Path("path.json").read_text())["x"] == pytest.approx([2], rel=1e-5)
    checked = run("verify", "path.dat-s", "path.json", **cramped)
    assert (checked.returncode, "no Y" in checked.stdout) == (5, True)


@linux
@pytest.mark.parametrize("arguments", [["--version"], ["solve", "--help"], [BAKERY], [BAKERY, "-o", "-"]])
def test_a_full_disk_on_standard_output(arguments):
    with open("/dev/full", "w") as full:
        done = run(*arguments, stdout=full, env={"PYTHONUNBUFFERED": ""})
    assert done.returncode == 1
    assert done.stderr.endswith("standard output: No space left on device\n")
    assert done.stderr.count("\n") == 1


@linux
def test_a_result_that_is_cut_short_is_an_error():
    with open("results", "w") as results:
        cramped = limited(resource.RLIMIT_FSIZE, 100) | {
            "env": {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
        }
        done = run(BAKERY, "--json", stdout=results, **cramped)
    assert (done.returncode, done.stderr) == (1, "error: standard output: File too large\n")


@linux
@pytest.mark.parametrize(("kind", "megabytes"), [("AS", 40), ("AS", 120), ("AS", 250), ("DATA", 80)])
def test_too_little_memory_to_start(kind, megabytes):
    done = run(BAKERY, **limited(getattr(resource, f"RLIMIT_{kind}"), megabytes * 10**6))
    flag = "-v" if kind == "AS" else "-d"
    expected = f"error: out of memory: ulimit {flag} allows {megabytes} MB, and fdipa needs 300 MB to start\n"
    assert (done.returncode, done.stderr) == (1, expected)


@linux
def test_the_memory_that_is_asked_for_is_enough():
    done = run(MAXCUT, "-o", "cut.txt", **limited(resource.RLIMIT_AS, 300 * 10**6))
    assert (done.returncode, done.stderr) == (0, "")


@linux
def test_too_little_memory_for_the_model(tmp_path):
    write_slow_problem(tmp_path / "cut.dat-s")
    done = run("cut.dat-s", "--no-presolve", "--json", **limited(resource.RLIMIT_AS, 300 * 10**6))
    assert (done.returncode, statuses(done.stdout)) == (1, ["error"])
    assert done.stderr == "error: cut.dat-s: out of memory: ulimit -v allows 300 MB\n"


@pytest.mark.parametrize(("number", "word"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")])
def test_a_signal_is_acknowledged_even_while_the_results_cannot_be_printed(number, word):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while True:
            os.write(writer, bytes(4096))
    os.set_blocking(writer, True)
    with start(BAKERY, "--json", "-v", stdout=writer) as process, open(reader, "rb") as results:
        os.close(writer)
        read_until(process.stderr, "bakery: ")
        process.send_signal(number)
        read_until(process.stderr, f"{word}: stopping with the best result so far")
        assert b'"name": "bakery"' in results.read()
        process.wait(PATIENCE)
