"""The tables, colour and progress, on a terminal and off it."""

import re
from dataclasses import replace
from types import SimpleNamespace

import pytest
from cli.command import BAKERY, MAXCUT, OVERBOOKED, invoke, on_terminal, run, write_slow_problem

from fdipa_cli import Result, Status
from fdipa_cli.batch import worker
from fdipa_cli.report import console
from fdipa_cli.report.results import print_results

LP = Result(
    name="afiro",
    kind="lp",
    status=Status.OPTIMAL,
    objective=-1.234567891e-120,
    dual_objective=-9.876543219e120,
    iterations=123,
    phase1_iterations=23,
    cg_iterations=98765,
)


def shown(capsys, monkeypatch, results, width=None):
    monkeypatch.setattr(console, "terminal_width", lambda stream: width)
    print_results(results)
    return capsys.readouterr().out


@pytest.mark.parametrize("width", [None, 120, 80, 40, 10])
def test_no_number_is_cut_at_any_width(capsys, monkeypatch, width):
    words = shown(capsys, monkeypatch, [replace(LP, name="long" * 20)], width).split()
    assert {"-1.234567891e-120", "-9.876543219e+120", "100", "98765", "23"} <= set(words)


def test_the_widest_row_folds_into_80_columns(capsys, monkeypatch):
    wide = replace(
        LP, name="long" * 20, status=Status.NO_INTERIOR_POINT, objective=-1.2e-5 / 7, dual_objective=-1e12 / 7
    )
    assert max(map(len, shown(capsys, monkeypatch, [wide], 80).splitlines())) <= 80


def test_a_run_that_was_never_feasible_has_a_dash_and_if_unsolved_a_footnote(capsys, monkeypatch):
    outside = replace(LP, phase1_iterations=None)
    assert re.search(r"123 +98765 +– +optimal +\S+\n$", shown(capsys, monkeypatch, [outside]))
    assert "never became strictly feasible" in shown(capsys, monkeypatch, [replace(outside, status=Status.TIME_LIMIT)])
    assert "never" not in shown(capsys, monkeypatch, [replace(LP, status=Status.TIME_LIMIT)])


def test_a_terminal_gets_a_legend_and_the_nonzero_values():
    text = on_terminal(BAKERY)
    (legend,) = re.findall(r"\x1b\[2m(.*?)\x1b", text)
    assert all(heading in legend for heading in ("x⁰", "FDIPA", "CG-T"))
    assert re.search(r"bread +12\.42857\s+pastry +6\.571429\s+cake +2\.857143\s+The others are 0", text)
    assert run(BAKERY).stdout.splitlines()[-1].startswith("bakery ")


def test_a_large_model_gets_a_line_on_how_to_see_its_values(tmp_path):
    write_slow_problem(tmp_path / "cut.dat-s", 40)
    assert "add -o report.txt" in on_terminal(tmp_path / "cut.dat-s").splitlines()[-1]


@pytest.mark.parametrize(
    ("kind", "maximize", "side"),
    [("lp", False, "least"), ("lp", True, "most"), ("sdp", False, "most"), ("sdp", True, "least")],
)
def test_a_stopped_run_says_on_which_side_its_bound_lies(capsys, monkeypatch, kind, maximize, side):
    stopped = replace(LP, kind=kind, maximize=maximize, status=Status.TIME_LIMIT, bound=2.5)
    assert f"the optimum is at {side} 2.5." in shown(capsys, monkeypatch, [stopped])


def test_names_stay_text(capsys, monkeypatch):
    text = shown(capsys, monkeypatch, [replace(LP, name="[red]:cat:\x1b[2J", message="[/b]\x1b]0;title\x07")])
    assert "[red]:cat:" in text
    assert "[/b]" in text
    assert not re.search("[\x1b\x07]", text)


def test_a_mixed_batch_off_a_terminal_has_two_plain_tables_and_names_the_conflict():
    done = invoke("solve", BAKERY, MAXCUT, OVERBOOKED)
    lp, sdp, remarks = done.stdout.split("\n\n")
    assert re.search(r"bakery +859\.714\d+ +859\.714\d+ +\d+ +\d+ +\d+ +optimal", lp)
    assert re.search(r"maxcut +5 +5 +4\.5225\d+ +4\.5225\d+ +\d+ +\d+ +optimal", sdp)
    assert all(row in remarks for row in ("north", "hills", "lake"))
    assert "\x1b" not in done.stdout + done.stderr


def test_an_ascii_terminal_gets_an_ascii_table():
    text = run("solve", BAKERY, env={"PYTHONIOENCODING": "ascii"}).stdout
    assert "x0" in text
    assert "\\" not in text


def test_colour_on_a_terminal_unless_no_color():
    assert "\x1b[32moptimal" in on_terminal("solve", "-")
    assert not re.search(r"\x1b\[[\d;]*m", on_terminal("solve", "-", "missing.mps", env={"NO_COLOR": "1"}))


def test_progress_appears_during_a_long_run_and_is_erased():
    text = on_terminal("solve", MAXCUT, "-", wait_for="1/2 done")
    last = text.rpartition("\x1b[K")[2]
    assert "bakery" in last
    assert "done" not in last


def test_a_worker_sends_few_iterations_for_a_status_line():
    sent = []
    listen = worker._thinned(sent.append)
    for step in (None, *(SimpleNamespace(seconds=seconds) for seconds in (0.01, 0.12, 0.15, 0.3))):
        listen(step)
    assert [step and step.seconds for step in sent] == [None, 0.12, 0.3]
