"""`fdipa solve` in pipelines: formats, exit codes, streams and usage."""

import csv
import gzip
import io
import os
import subprocess
import sys

import pytest
from cli.command import (
    BAKERY,
    BAKERY_PROFIT,
    ENVIRONMENT,
    MAXCUT,
    OVERBOOKED,
    UNBOUNDED,
    invoke,
    read_until,
    records,
    run,
    start,
    statuses,
)
from formats.cone_samples import PLAIN

import fdipa_cli
from fdipa_cli.batch import warm_up


def test_json_is_one_line_with_the_promised_keys():
    done = run("solve", BAKERY, "--json")
    (record,) = records(done.stdout)
    promised = """name file kind status objective dual_objective bound strictly_feasible primal_residual dual_residual
        gap iterations phase1_iterations cg_iterations method backend scaling seconds warnings message"""
    assert set(promised.split()) <= record.keys()
    assert (done.returncode, done.stderr, record["name"], record["file"]) == (0, "", "bakery", str(BAKERY))
    assert record["objective"] == pytest.approx(BAKERY_PROFIT)
    assert record["seconds"]["total"] >= record["seconds"]["read"] > 0


@pytest.mark.parametrize(
    ("arguments", "status", "code"),
    [
        ([BAKERY, "--min"], "optimal", 0),
        (["missing.mps"], "error", 1),
        ([BAKERY, "--format", "sdpa"], "error", 1),
        ([OVERBOOKED], "infeasible", 3),
        (["-"], "unbounded", 4),
        ([BAKERY, "--max-iter", 1], "iteration_limit", 5),
        ([MAXCUT, "--time-limit", 0], "time_limit", 5),
    ],
)
def test_each_status_has_its_exit_code(arguments, status, code):
    done = invoke("solve", *arguments, "--json", input=UNBOUNDED)
    assert (statuses(done.stdout), done.exit_code) == ([status], code)


def test_a_batch_keeps_its_order_and_returns_the_highest_code(tmp_path):
    files = [OVERBOOKED, tmp_path / "missing.mps", "-", tmp_path, MAXCUT]
    done = run("solve", *files, "--json", "--jobs", 2, input=BAKERY.read_text())
    assert statuses(done.stdout) == ["infeasible", "error", "optimal", "error", "optimal"]
    assert [record["file"] for record in records(done.stdout)] == list(map(str, files))
    assert done.returncode == 3
    assert f"error: {files[1]}" in done.stderr


def test_compressed_standard_input():
    done = invoke("solve", "-", "--json", input=gzip.compress(BAKERY.read_bytes()))
    assert records(done.stdout)[0]["objective"] == pytest.approx(BAKERY_PROFIT)


def test_workers_read_the_shells_descriptors():
    script = 'fdipa solve <(cat "$0") <(cat "$0") --json'
    done = subprocess.run(["bash", "-c", script, BAKERY], env=ENVIRONMENT, capture_output=True, text=True)
    assert statuses(done.stdout) == ["optimal", "optimal"]


@pytest.mark.parametrize("flag", ["--json", "--csv"])
def test_a_result_is_flushed_while_the_next_is_awaited(flag):
    with start("solve", BAKERY, "-", flag) as process:
        read_until(process.stdout, "optimal")
        rest, _ = process.communicate(UNBOUNDED)
    assert "unbounded" in rest


def test_csv_has_fixed_columns_full_precision_and_no_formulas(tmp_path):
    (tmp_path / "=1+1.mps").write_bytes(BAKERY.read_bytes())
    done = run("solve", "missing.mps", "=1+1.mps", "--csv", cwd=tmp_path)
    missing, solved = csv.DictReader(io.StringIO(done.stdout))
    assert (missing["status"], missing["objective"], missing["strictly_feasible"]) == ("error", "", "false")
    assert float(solved["objective"]) == records(invoke("solve", BAKERY, "--json").stdout)[0]["objective"]
    assert float(solved["seconds_total"]) > 0
    assert not any(cell.startswith("=") for cell in solved.values())


@pytest.mark.parametrize("arguments", [[], ["--json"], [BAKERY, "--csv"], ["--solution", "-"]])
def test_a_closed_pipe_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = run("solve", BAKERY, *arguments, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output_is_an_error_but_a_full_log_is_not():
    with open("/dev/full", "w") as full:
        results, log = run("solve", BAKERY, "--json", stdout=full), run("solve", BAKERY, "--json", "-v", stderr=full)
    assert (results.returncode, results.stderr) == (1, "error: standard output: No space left on device\n")
    assert (log.returncode, statuses(log.stdout)) == (0, ["optimal"])


@pytest.mark.parametrize("files", [[BAKERY], [BAKERY, MAXCUT]])
def test_verbose_logs_every_iteration_on_standard_error(files):
    done = invoke("solve", *files, "--json", "-v")
    numbered = [line for line in done.stderr.splitlines() if line.split()[0].isdigit() and len(line.split()) == 9]
    assert len(numbered) >= sum(record["iterations"] for record in records(done.stdout)) > 0
    assert max(map(len, numbered)) <= 80


def test_quiet_drops_warnings_but_keeps_them_in_the_result():
    integer = BAKERY.read_text().replace(" UP demand", " UI demand")
    loud, quiet = (invoke("solve", "-", "--json", *flags, input=integer) for flags in ([], ["-q"]))
    assert loud.stderr.startswith("warning: ")
    assert quiet.stderr == ""
    assert records(quiet.stdout)[0]["warnings"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--drop-tol", 0.1], "--drop-tol applies to --backend ic, not auto"),
        (["--x-max", 10], "--x-max applies to --method thesis or affine, not centered"),
        (["--method", "thesis", "--floor", "gap", "--mu", 1], "--mu applies to --floor thesis, not gap"),
        (["--tol", "nan"], "--tol must lie strictly between 0 and 1"),
        (["--max-iter", -1], "--max-iter must be a whole number"),
        (["--scaling", 7], "--scaling"),
        (["--jobs", 0], "--jobs"),
        (["--json", "--csv"], "--json and --csv cannot be used together"),
        (["-v", "-q"], "--verbose and --quiet cannot be used together"),
        (["--jobs", 2, "--scheduler", "127.0.0.1:1"], "--jobs and --scheduler cannot be used together"),
        (["-", "-"], "can be read only once"),
    ],
)
def test_usage_errors_name_the_flags(arguments, message):
    done = invoke("solve", BAKERY, *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("arguments", "module"),
    [(["--plot", "a.png"], "matplotlib"), (["--scheduler", "127.0.0.1:1"], "distributed")],
)
def test_a_missing_extra_is_named_before_solving(monkeypatch, arguments, module):
    monkeypatch.setitem(sys.modules, module, None)
    done = invoke("solve", BAKERY, *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert f"pip install {module}" in done.stderr


@pytest.mark.parametrize(("fault", "message"), [(MemoryError, "out of memory"), (KeyError, "internal error (KeyError")])
def test_an_exception_in_the_solver_becomes_an_error_result(monkeypatch, fault, message):
    def fail(*arguments, **options):
        raise fault

    monkeypatch.setattr("fdipa_cli.solver.solve", fail)
    done = invoke("solve", BAKERY, "--json")
    assert (done.exit_code, statuses(done.stdout)) == (1, ["error"])
    assert message in records(done.stdout)[0]["message"]
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "rich"}),
        (["solve", "--help"], {"numpy", "rich"}),
        (["solve", BAKERY, "--json"], {"rich"}),
    ],
)
def test_start_up_imports_only_what_it_needs(arguments, unwanted):
    done = run(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "click" in imported) == (0, True)
    assert not imported & unwanted


@pytest.mark.parametrize(
    ("text", "others"),
    [
        (BAKERY.read_bytes(), "sdp conic routes formats.lp formats.cbf"),
        (warm_up.MODELS[1], "sdp routes formats.cbf"),
        (PLAIN.encode(), "sdp.driver formats.lp"),
        (warm_up.MODELS[3], "lp.driver conic.driver formats.lp formats.cbf"),
    ],
    ids=["lp", "qp", "cone", "sdp"],
)
def test_a_small_solve_loads_no_heavy_library_and_no_other_wing(text, others, tmp_path):
    (tmp_path / "model").write_bytes(text)
    done = run("solve", tmp_path / "model", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    heavy = "scipy.sparse scipy.linalg rich.console pooch pyamg matplotlib dask multiprocessing importlib.metadata"
    assert (done.returncode, "fdipa_cli.pipeline" in imported) == (0, True)
    assert not imported & {*heavy.split(), *(f"fdipa_cli.{name}" for name in others.split())}


@pytest.mark.parametrize("command", [[], ["solve"], ["info"], ["verify"]])
def test_help_has_examples(command):
    assert "Example" in invoke(*command, "--help").stdout


def test_version_as_a_module():
    shown = subprocess.check_output([sys.executable, "-m", "fdipa_cli", "--version"], text=True)
    assert shown == f"fdipa {fdipa_cli.__version__}\n"


def test_shell_completion():
    done = run(env={"_FDIPA_COMPLETE": "bash_complete", "COMP_WORDS": "fdipa solve --method th", "COMP_CWORD": "3"})
    assert done.stdout == "plain,thesis\n"
