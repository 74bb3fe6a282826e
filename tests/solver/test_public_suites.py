"""The public problems, when FDIPA_DATA is set. `fdipa bench` runs the few largest, which are left out here."""

import csv
from fnmatch import fnmatch
from pathlib import Path
from statistics import geometric_mean

import pytest

from fdipa_cli import Settings, Status, read, solve
from fdipa_cli.verify import faults

ROOT = Path(__file__).parents[2]
SLOW = {"qap15", "pds-20", "ken-18", "genx-1", "genx-4", "genx-6", "tulipa-1-672h"}
#: The reference tables excuse many more, on which other solvers fall short.
INACCURATE = {"hinf5", "hinf13", "hinf15", "cplex2"}


def problems(suite, patterns="*"):
    (path,) = ROOT.glob(f"*_data/{suite}.csv")
    with path.open() as table:
        rows = [row for row in csv.DictReader(table) if row["tier"] == "core" and row["name"] not in SLOW]
    return [row for row in rows if any(fnmatch(row["name"], pattern) for pattern in patterns.split())]


def solved(folder, row, settings):
    """The result, once it has been checked against the row of the reference table."""
    print(row["name"])
    path = folder / row["file"]
    model = read(path if path.exists() else f"{path}.gz")
    result = solve(model, settings)
    if not (result.status == Status.INACCURATE and row["name"] in INACCURATE):
        assert result.status == row["status"]
        assert faults(model, result, result.tolerance) == []
    if row["objective"]:
        reference = float(row["objective"])
        assert abs(result.objective - reference) <= float(row["tolerance"]) * (1 + abs(reference))
        if model.kind == "lp":
            bounds = [iteration.bound for iteration in result.history if iteration.bound is not None]
            assert all(bound <= reference + 1e-9 * (1 + abs(bound)) for bound in bounds)
    return result


# The limits leave room for other machines' rounding: a tenth more iterations.
@pytest.mark.parametrize(
    ("suite", "patterns", "most_iterations"),
    [
        ("netlib", "*", 12.5),
        ("infeasible", "*", 11.2),
        ("kennington", "*", 17.2),
        ("energy", "*", 18.6),
        ("sdplib", "hinf*", 37),
        ("sdplib", "[!h]*", 15.6),
        ("maros-meszaros", "cvxqp?_s dualc* hs* primalc* qs[ch]*", 9.9),
        ("maros-meszaros", "qgrow7 stadat[12] yao", 14.5),
        ("cblib", "chainsing_1000_1 nql30 qssp30 sambal sched_50_50_scaled", 11.1),
        ("cblib-exp", "[bcdfjr]* gp_dave_1", 9.7),
        ("dimacs", "*", 13.8),
    ],
)
def test_a_suite_is_right_in_few_iterations(data_dir, suite, patterns, most_iterations):
    results = [solved(data_dir / suite, row, Settings()) for row in problems(suite, patterns)]
    assert geometric_mean(max(result.iterations, 1) for result in results) <= most_iterations


@pytest.mark.parametrize(
    ("suite", "row"),
    [
        pytest.param(suite, row, id=f"{suite}/{row['name']}")
        for suite in ("netlib", "infeasible", "kennington")
        for row in problems(suite)
    ],
)
def test_an_lp_without_presolve(data_dir, suite, row):
    solved(data_dir / suite, row, Settings(presolve=False))
