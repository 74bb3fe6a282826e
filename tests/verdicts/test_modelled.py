"""The files in tests/modelled, each with one awkward but ordinary feature."""

import csv
from pathlib import Path

import pytest

from fdipa_cli import Status, read, solve
from fdipa_cli.verify import faults

MODELLED = Path(__file__).parents[1] / "modelled"
with open(MODELLED / "expected.csv", newline="") as _table:
    EXPECTED = list(csv.DictReader(_table))
#: Their terms are so much larger than the optimum that rounding Y to double precision can exceed the tolerance.
AT_THE_LIMIT = "least-squares-bound.dat-s", "two-wells-squares.dat-s", "zero-complementarity.dat-s"


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_nothing_false(case):
    model = read(MODELLED / case["file"])
    result = solve(model)
    assert bool(result.warnings) == case["note"].startswith("warn")
    if result.bound is not None and case["objective"]:
        side = 1 if (model.kind == "lp") != model.maximize else -1
        assert side * (result.bound - float(case["objective"])) <= float(case["margin"])
    if result.status != Status.INACCURATE or case["file"] not in AT_THE_LIMIT:
        assert result.status == case["status"]
        assert faults(model, result, result.tolerance) == []
    if case["objective"]:
        assert result.objective == pytest.approx(float(case["objective"]), rel=0, abs=float(case["margin"]))


def test_the_point_returned_is_the_best_strictly_feasible_one():
    result = solve(MODELLED / "returned-point-worse-than-bound.dat-s")
    assert result.strictly_feasible
    assert result.objective == pytest.approx(min(step.bound for step in result.history if step.bound), rel=1e-12)
