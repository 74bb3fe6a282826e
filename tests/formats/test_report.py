"""The report for people, and a Y that is too large for a file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pytest
from formats.samples import CASES, EXPECTED

from fdipa_cli import LinearProgram, Result, SemidefiniteProgram, Status, read, solve
from fdipa_cli.formats.solutions import as_text, entries, read_solution, render_solution, render_what_fits


def report(model, result=None):
    return [line.split() for line in render_solution(model, result or solve(model), ".txt").decode().splitlines()]


class Untouchable(Sequence):
    def __len__(self):
        return 1

    def __getitem__(self, index):
        raise AssertionError("Y was completed")


@pytest.fixture
def wide():
    model = SemidefiniteProgram.from_arrays([1], [[np.eye(60), np.eye(60)]])
    return model, Result(name="wide", kind="sdp", status=Status.OPTIMAL, x=np.array([1.25]), Y=Untouchable())


def test_an_lp_has_values_bounds_and_duals():
    lines = report(read(CASES / "plain.mps"))
    assert lines[1] == ["Status", "optimal"]
    assert ["OAK", "4", "0", "4", "-8", "3"] in lines
    assert ["ASH", "5.5", "0", "0", "-2"] in lines
    assert ["NEED", "11", "11", "6"] in lines


@pytest.mark.parametrize(
    ("value", "lower", "reduced_cost", "status", "shown"),
    [
        (4.2e-11, 0, 0, "optimal", "0"),
        (3e-7, 0, 2, "optimal", "0"),
        (3e-7, 0, 1e-12, "optimal", "3e-07"),
        (3e-7, 0, 2, "time_limit", "3e-07"),
        (1e-12, -np.inf, 0, "optimal", "0"),
        (1.7e9 + 5, 1.7e9, 0, "optimal", "1700000005"),
    ],
)
def test_a_value_is_shown_at_a_bound_only_when_it_is_there(value, lower, reduced_cost, status, shown):
    model = LinearProgram.from_arrays([1], [[1]], col_lower=lower, col_names=["v"])
    point = {"x": np.array([value]), "reduced_costs": np.array([reduced_cost], float), "duals": np.zeros(1)}
    lines = report(model, Result(name="", kind="lp", status=Status(status), **point))
    assert next(line[1] for line in lines if line[:1] == ["v"]) == shown


def test_tiny_costs_keep_their_duals():
    model = LinearProgram.from_arrays([2e-10], [[1]], row_lower=3, row_names=["need"])
    assert float(report(model)[-1][-1]) == pytest.approx(2e-10, rel=1e-3, abs=0)


def test_the_limits_of_a_conflict_add_up_to_a_contradiction():
    model = read(CASES / "infeasible.mps")
    limits = [line for line in report(model) if line[1:2] in ([">="], ["<="])]
    vectors = dict(zip(model.row_names, model.matrix.to_scipy().toarray(), strict=True))
    vectors |= dict(zip(model.col_names, np.eye(model.shape[1]), strict=True))
    assert all((sign == ">=") == (float(weight) > 0) for _, sign, _, weight in limits)
    assert sum(float(weight) * vectors[name] for name, _, _, weight in limits) == pytest.approx(0, abs=1e-6)
    assert sum(float(weight) * float(limit) for _, _, limit, weight in limits) > 0.1


def test_an_sdp_has_x_the_slack_and_y():
    lines = report(read(CASES / "negative-block-size.dat-s"))
    assert float(next(line[1] for line in lines if line[:1] == ["x1"])) == pytest.approx(3.6, rel=1e-4)
    slack, dual = next(line[3:] for line in lines if line[:3] == ["1", "3", "3"])
    assert (slack, float(dual)) == ("0", pytest.approx(5.12, rel=1e-3))


@pytest.mark.parametrize("case", [case for case in EXPECTED if case["status"] != "error"], ids=lambda c: c["file"])
def test_every_outcome_has_a_report(case):
    assert report(read(CASES / case["file"]))[1] == ["Status", case["status"]]


def test_names_stay_text():
    model = LinearProgram.from_arrays([1], [[1]], row_lower=1, col_names=["\x1b[2J"], name="\x07")
    result = solve(model)
    assert "".join([*as_text.preview(model, result), *(word for line in report(model) for word in line)]).isprintable()


def test_people_are_not_shown_a_large_y(wide):
    assert ["x1", "1.25", "1"] in report(*wide)
    assert as_text.preview(*wide)[1].split() == ["x1", "1.25"]


@pytest.mark.parametrize("suffix", [".json", ".csv", ".sol"])
def test_a_y_that_cannot_fit_is_left_out_and_x_is_kept(wide, suffix, monkeypatch, tmp_path):
    monkeypatch.setattr(entries, "memory_limit", lambda: 10**5)
    content, lack = render_what_fits(*wide, suffix)
    assert "3,600 entries" in lack
    (tmp_path / "solution").write_bytes(content)
    loaded = read_solution(tmp_path / "solution", wide[0])
    assert (loaded.x.tolist(), loaded.Y) == ([1.25], None)


def test_so_is_one_that_turns_out_not_to_fit(wide, monkeypatch):
    def starve(self, index):
        raise MemoryError

    monkeypatch.setattr(Untouchable, "__getitem__", starve)
    content, lack = render_what_fits(wide[0], replace(wide[1], warnings=("older",)), ".json")
    assert "not enough memory" in lack
    assert b'"x": [1.25]' in content
    assert b'["older", "Y is left out' in content
