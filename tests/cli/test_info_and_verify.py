"""`fdipa info` and `fdipa verify`."""

import json

import pytest
from cli.command import BAKERY, EXAMPLES, MAXCUT, OVERBOOKED, UNBOUNDED, invoke, records


@pytest.fixture
def solution(tmp_path):
    return tmp_path / "solution.json"


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def test_info_counts_an_lp():
    (facts,) = records(invoke("info", BAKERY, "--json").stdout)
    assert (facts["m"], facts["n"], facts["nonzeros"], facts["maximize"]) == (5, 4, 17, True)
    assert facts["rows"] == {"equal": 0, "lower": 1, "upper": 4, "both": 0, "free": 0}
    assert facts["columns"] == {"equal": 0, "lower": 3, "upper": 0, "both": 1, "free": 0}
    assert facts["ranges"] == {"matrix": [0.5, 6], "cost": [22, 60], "rhs": [4, 100], "bounds": [6, 6]}


def test_info_shows_what_each_presolve_rule_removes():
    model = BAKERY.read_text().replace(" G  cafe", " G  cafe\n L  unused")
    presolve = records(invoke("info", "-", "--json", input=model).stdout)[0]["presolve"]
    assert 6 - presolve["m"] == sum(removed["rows"] for removed in presolve["removed"].values()) > 0
    text = invoke("info", "-", input=model).stdout
    assert all(rule in text for rule, removed in presolve["removed"].items() if removed["rows"])


def test_info_lists_an_sdps_blocks():
    file = EXAMPLES / "lyapunov.dat-s"
    assert records(invoke("info", file, "--json").stdout)[0]["blocks"] == [2, 2]
    assert ["Symmetric", "2", "2"] in [line.split() for line in invoke("info", file).stdout.splitlines()]


def test_info_warns_and_fails_on_standard_error():
    assert "warning: " in invoke("info", "-", input=BAKERY.read_text().replace(" UP ", " UI ")).stderr
    done = invoke("info", "missing.mps", "--json")
    assert (done.exit_code, records(done.stdout)[0]["status"]) == (1, "error")
    assert done.stderr.startswith("error: missing.mps")


@pytest.mark.parametrize(
    ("file", "tamper"),
    [
        (BAKERY, lambda content: content["x"].update(bread=13)),
        (BAKERY, lambda content: content.update(objective=900)),
        (MAXCUT, lambda content: content.update(x=[0.5] * 5)),
        (OVERBOOKED, lambda content: content["certificate"]["rows"].update(north=0)),
        ("-", lambda content: content["certificate"]["columns"].update(output=-1)),
    ],
)
def test_a_claim_holds_until_it_is_tampered_with(solution, file, tamper):
    invoke("solve", file, "--solution", solution, input=UNBOUNDED)
    assert invoke("verify", file, solution, input=UNBOUNDED).exit_code == 0
    edit(solution, tamper)
    done = invoke("verify", file, solution, "--json", input=UNBOUNDED)
    (verdict,) = records(done.stdout)
    assert (done.exit_code, verdict["holds"]) == (5, False)
    assert verdict["faults"]


def test_the_tolerance_in_the_file_is_not_trusted(solution):
    invoke("solve", MAXCUT, "--tol", 0.01, "--solution", solution)
    done = invoke("verify", MAXCUT, solution)
    assert done.exit_code == 5
    assert "made with --tol 0.01" in done.stderr
    assert invoke("verify", MAXCUT, solution, "--tol", 0.01).exit_code == 0


def test_an_overridden_sense_is_honoured_and_said(solution):
    invoke("solve", BAKERY, "--min", "--solution", solution)
    done = invoke("verify", BAKERY, solution)
    assert done.exit_code == 0
    assert "made with --min" in done.stderr
    assert "minimising" in done.stdout
    assert invoke("verify", BAKERY, solution, "--max").exit_code == 5


def test_an_unfinished_run_does_not_verify(solution):
    invoke("solve", BAKERY, "--max-iter", 1, "--solution", solution)
    assert invoke("verify", BAKERY, solution).exit_code == 5


@pytest.mark.parametrize("content", [None, "", "[1]", '{"status": "opt'])
def test_an_unreadable_solution_is_an_error(solution, content):
    if content is not None:
        solution.write_text(content)
    done = invoke("verify", BAKERY, solution)
    assert done.exit_code == 1
    assert done.stderr.startswith(f"error: {solution}")
