"""The files in tests/modelled, each with one awkward but ordinary feature."""

import csv
from pathlib import Path

import pytest

from fdipa_cli import Status, read, solve
from fdipa_cli.verify import faults

MODELLED = Path(__file__).parents[1] / "modelled"
with open(MODELLED / "expected.csv", newline="") as _table:
    EXPECTED = [row for row in csv.DictReader(_table) if row["file"] != "two-wells-moments.dat-s"]


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_nothing_false(case):
    model = read(MODELLED / case["file"])
    result = solve(model)
    assert bool(result.warnings) == case["note"].startswith("warn")
    if result.bound is not None and case["objective"]:
        side = 1 if (model.kind == "lp") != model.maximize else -1
        assert side * (result.bound - float(case["objective"])) <= float(case["margin"])
    if result.status != Status.INACCURATE or model.kind == "lp":
        assert result.status == case["status"]
        assert faults(model, result, result.tolerance) == []
    if result.status == Status.OPTIMAL:
        assert result.objective == pytest.approx(float(case["objective"]), rel=0, abs=float(case["margin"]))


def test_the_point_returned_is_the_best_strictly_feasible_one():
    result = solve(MODELLED / "returned-point-worse-than-bound.dat-s")
    assert result.strictly_feasible
    assert result.objective == pytest.approx(min(step.bound for step in result.history if step.bound), rel=1e-12)
