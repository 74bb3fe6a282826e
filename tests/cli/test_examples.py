"""The examples run, and say what their comments promise."""

import json
import math
import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from cli.command import BAKERY, BAKERY_PROFIT, ENVIRONMENT, EXAMPLES, MAXCUT, invoke, records

from fdipa_cli import LinearProgram, solve


def output_of(*command, **variables):
    return subprocess.check_output(command, env=ENVIRONMENT | variables, text=True)


@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("bakery.mps", BAKERY_PROFIT),
        ("portfolio.lp", 8800 / 133),
        ("depot.cbf", math.sqrt(25 + 12 * math.sqrt(3))),
        ("maxcut.dat-s", (25 + 5 * math.sqrt(5)) / 8),
        ("lyapunov.dat-s", 1.5),
    ],
)
def test_models(file, optimum):
    assert records(invoke("solve", EXAMPLES / file, "--json").stdout)[0]["objective"] == pytest.approx(optimum)


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_pipeline():
    text = output_of("bash", EXAMPLES / "pipeline.sh")
    assert all(part in text for part in ("maxcut 4.5225", "butter 16.5", "north"))


def test_slurm_array_task(tmp_path):
    (tmp_path / "list").write_text(f"{MAXCUT}\n{BAKERY}\n")
    output_of("bash", EXAMPLES / "slurm_array.sh", tmp_path / "list", tmp_path / "out", SLURM_ARRAY_TASK_ID="2")
    assert json.loads((tmp_path / "out/bakery.json").read_text())["objective"] == pytest.approx(BAKERY_PROFIT)


@pytest.mark.parametrize("page", ["README.md", "docs/cli.md"])
def test_the_manuals_commands_on_the_examples(page, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    commands = re.findall(r"^ *(?:\$ )?(fdipa .*examples/.*)", (EXAMPLES.parent / page).read_text(), re.MULTILINE)
    assert commands
    for command in commands:
        done = subprocess.run(["bash", "-c", command], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode in (0, 3), (command, done.stderr)


def test_pulp():
    pytest.importorskip("pulp")
    assert "Total cost 520.00" in output_of(sys.executable, EXAMPLES / "pulp_transport.py")


def test_python_api():
    text = output_of(sys.executable, EXAMPLES / "python_api.py")
    assert all(part in text for part in ("profit 859.71", "diet: cost 13.00", "eigenvalue: at most 3."))


def test_benders_finds_the_optimum_of_the_undivided_model():
    names = runpy.run_path(EXAMPLES / "benders.py")
    plants, count, demands = names["PLANTS"], names["SCENARIOS"], names["demands"]
    capacities = np.tile(-np.eye(len(names["routes"]), plants), (count, 1))
    whole = LinearProgram.from_arrays(
        np.r_[names["building"], np.tile(names["shipping"] / count, count)],
        np.hstack([capacities, np.kron(np.eye(count), names["routes"])]),
        row_lower=np.hstack([np.full((count, plants), -np.inf), demands]).ravel(),
        row_upper=np.hstack([np.zeros((count, plants)), np.inf * demands]).ravel(),
    )
    assert names["true_cost"] == pytest.approx(solve(whole).objective)
