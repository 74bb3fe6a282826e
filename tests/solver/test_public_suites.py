"""The public problems, when FDIPA_DATA is set. `fdipa bench` runs the few largest, which are left out here."""

import csv
from pathlib import Path

import pytest

from fdipa_cli import Settings, Status, read, solve
from fdipa_cli.verify import faults

ROOT = Path(__file__).parents[2]
SLOW = {"qap15", "pds-20", "ken-18"}


def problems(suite, folder):
    with (ROOT / folder / f"{suite}.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["tier"] == "core" and row["name"] not in SLOW]
    return [pytest.param(suite, row, id=f"{suite}/{row['name']}") for row in rows]


def assert_right(model, row, settings):
    result = solve(model, settings)
    excused = result.status == Status.INACCURATE and row["may_be_inaccurate"] == "yes"
    if not excused:
        assert result.status == row["status"]
        assert faults(model, result, result.tolerance) == []
    if row["objective"]:
        reference = float(row["objective"])
        assert abs(result.objective - reference) <= float(row["tolerance"]) * (1 + abs(reference))
    return result


@pytest.mark.parametrize(
    ("suite", "row"),
    [case for suite in ("netlib", "infeasible", "kennington") for case in problems(suite, "netlib_data")],
)
def test_lp_with_and_without_presolve(data_dir, suite, row):
    model = read(data_dir / suite / row["file"])
    for presolve in (True, False):
        result = assert_right(model, row, Settings(presolve=presolve))
        for iteration in result.history:
            if iteration.bound is not None and row["objective"]:
                assert iteration.bound <= float(row["objective"]) + 1e-9 * (1 + abs(iteration.bound))


@pytest.mark.parametrize(("suite", "row"), problems("sdplib", "sdplib_data"))
def test_sdp(data_dir, suite, row):
    assert_right(read(data_dir / suite / row["file"]), row, Settings())
