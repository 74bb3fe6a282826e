"""The tables, colour and progress, on a terminal and off it."""

import os
import pty
import re
import termios
from contextlib import suppress
from dataclasses import replace

import pytest
from cli.command import BAKERY, MAXCUT, OVERBOOKED, invoke, read_until, run, start

from fdipa_cli import Result, Status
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


def on_terminal(*arguments, env=None, wait_for=None):
    """All that an 80-column terminal receives. Standard input gets the bakery once `wait_for` has appeared."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with start(*arguments, stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)
        seen = read_until(ours, wait_for).encode() if wait_for else b""
        process.stdin.write(BAKERY.read_text())
        process.stdin.close()
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                seen += chunk
    os.close(ours)
    return seen.decode()


@pytest.mark.parametrize("width", [None, 120, 80, 40, 10])
def test_no_number_is_cut_at_any_width(capsys, monkeypatch, width):
    words = shown(capsys, monkeypatch, [replace(LP, name="long" * 20)], width).split()
    assert {"-1.234567891e-120", "-9.876543219e+120", "100", "98765", "23"} <= set(words)


def test_the_widest_row_folds_into_80_columns(capsys, monkeypatch):
    wide = replace(
        LP, name="long" * 20, status=Status.NO_INTERIOR_POINT, objective=-1.2e-5 / 7, dual_objective=-1e12 / 7
    )
    assert max(map(len, shown(capsys, monkeypatch, [wide], 80).splitlines())) <= 80


def test_a_run_that_was_never_feasible_has_a_dash_and_a_footnote(capsys, monkeypatch):
    text = shown(capsys, monkeypatch, [replace(LP, phase1_iterations=None)])
    assert re.search(r"123 +98765 +– +optimal", text)
    assert "never became strictly feasible" in text
    assert "never" not in shown(capsys, monkeypatch, [LP])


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
