"""Output files: refused before solving, and written whole."""

import csv
import errno
import json
import os
import shutil
import stat
from pathlib import Path

import pytest
from cli.command import BAKERY, MAXCUT, invoke, records, run, statuses


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_problem_gets_its_own_files():
    Path("missing.json").write_text("last night's answer")
    files = ["--solution", "{name}.json", "--history", "{name}.csv"]
    bakery, maxcut, _ = records(invoke("solve", BAKERY, MAXCUT, "missing.mps", "--json", *files).stdout)
    assert json.loads(Path("bakery.json").read_text())["objective"] == bakery["objective"]
    assert json.loads(Path("missing.json").read_text())["status"] == "error"
    assert len(list(csv.DictReader(Path("maxcut.csv").read_text().splitlines()))) >= maxcut["iterations"]
    assert len(os.listdir()) == 6


def test_plot():
    pytest.importorskip("matplotlib")
    assert invoke("solve", BAKERY, "--plot", "{name}.svg").exit_code == 0
    assert "<svg" in Path("bakery.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--solution", "a.xls"], "must end in .json"),
        (["--solution", ""], "must end in .json"),
        (["--history", "a.json"], "must end in .csv"),
        (["--solution", "absent/a.json"], "No such file or directory"),
        (["--solution", "model.json/a.json"], "Not a directory"),
        (["--solution", "folder.json"], "Is a directory"),
        (["--solution", "a" * 300 + ".json"], "too long"),
        (["--solution", "a.csv", "--history", "./a.csv"], "would both be written"),
        ([MAXCUT, "--solution", "a.json"], "put {name} in the path"),
        ([BAKERY, "bakery.mps.gz", "--solution", "out-{name}.json"], "would both be written"),
        (["--solution", "model.json"], "would overwrite the input"),
        (["--solution", "link.json"], "would overwrite the input"),
    ],
)
def test_a_bad_output_is_refused_before_solving(arguments, message):
    shutil.copy(BAKERY, "model.json")
    os.symlink("model.json", "link.json")
    os.mkdir("folder.json")
    done = invoke("solve", "model.json", *arguments, "--json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert sorted(os.listdir()) == ["folder.json", "link.json", "model.json"]


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anything")
def test_a_read_only_file_is_refused():
    Path("a.json").touch(0o444)
    assert "Permission denied" in invoke("solve", BAKERY, "--solution", "a.json").stderr


def test_a_link_is_followed_and_permissions_are_kept():
    Path("target.json").touch(0o600)
    os.symlink("target.json", "link.json")
    invoke("solve", BAKERY, "--solution", "link.json")
    assert Path("link.json").is_symlink()
    assert json.loads(Path("target.json").read_text())["status"] == "optimal"
    assert stat.S_IMODE(os.stat("target.json").st_mode) == 0o600


def test_a_failed_write_keeps_the_old_file_and_the_result(monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("a.json").write_text("old")
    monkeypatch.setattr(os, "replace", full)
    done = invoke("solve", BAKERY, "--json", "--solution", "a.json")
    assert (done.exit_code, statuses(done.stdout)) == (1, ["optimal"])
    assert "cannot write the solution to a.json: No space left" in done.stderr
    assert (os.listdir(), Path("a.json").read_text()) == (["a.json"], "old")


@pytest.mark.parametrize("path", ["-", "/dev/stdout"])
def test_a_solution_on_standard_output_is_all_that_goes_there(path):
    with open("log", "w") as log:
        log.write("earlier\n")
        log.flush()
        run("solve", BAKERY, "--solution", path, stdout=log)
    earlier, solution = Path("log").read_text().split("\n", 1)
    assert earlier == "earlier"
    assert "bread" in json.loads(solution)["x"]


def test_a_pipe_is_written_to_and_not_replaced():
    os.mkfifo("a.json")
    with open(os.open("a.json", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        invoke("solve", BAKERY, "--solution", "a.json")
        assert json.load(pipe)["status"] == "optimal"
    assert Path("a.json").is_fifo()
