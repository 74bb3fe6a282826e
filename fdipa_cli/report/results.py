"""Results for people: the thesis's columns."""

from collections.abc import Sequence

from fdipa_cli.report import console
from fdipa_cli.report.table import Cell, Column, Styled, number, print_paragraph, print_table, seconds
from fdipa_cli.result import Result
from fdipa_cli.settings import Status

DASH = "–"
DASH_NOTE = f"{DASH} under Iter x⁰: the run never became strictly feasible, so Iter FDIPA counts all its iterations."

_PROBLEM, _ENDING = Column("Problem", text=True), (Column("Status", text=True), Column("Time (s)"))
LP_COLUMNS = (
    _PROBLEM,
    *map(Column, ("Objective", "Objective (dual) FDIPA", "Iter FDIPA", "Iter CG-T", "Iter x⁰")),
    *_ENDING,
)
SDP_COLUMNS = (_PROBLEM, *map(Column, ("m", "n", "Objective", "Objective FDIPA", "Iter FDIPA", "Iter x⁰")), *_ENDING)

_COLOURS = {Status.OPTIMAL: "green", Status.ERROR: "red", Status.INFEASIBLE: "magenta", Status.UNBOUNDED: "magenta"}


def status_cell(status: Status) -> Cell:
    return Styled(status.value, _COLOURS.get(status, "yellow"))


def iteration_cells(result: Result) -> tuple[str, str]:
    """Iter FDIPA and Iter x⁰: the iterations after phase 1, and those in it."""
    if result.kind is None:
        return "", ""
    if result.phase1_iterations is None:
        return str(result.iterations), DASH
    return str(result.iterations - result.phase1_iterations), str(result.phase1_iterations)


def footnotes(results: Sequence[Result]) -> list[str]:
    return [DASH_NOTE] if any(DASH in iteration_cells(result) for result in results) else []


def print_results(results: Sequence[Result]) -> None:
    """Print a table of the LPs and one of the SDPs, then what there is to say about each problem.

    Files of unknown kind, which were never read, join the first table.
    """
    first = "sdp" if {result.kind for result in results} - {None} == {"sdp"} else "lp"
    for kind, columns, row in (("lp", LP_COLUMNS, _lp_row), ("sdp", SDP_COLUMNS, _sdp_row)):
        if rows := [row(result) for result in results if (result.kind or first) == kind]:
            if kind != first:
                console.out("")
            print_table(columns, rows)
    notes = footnotes(results) + [remark for result in results if (remark := _remark(result))]
    if notes:
        console.out("")
    for text in notes:
        print_paragraph(text)


def _lp_row(result: Result) -> list[Cell]:
    """FDIPA works on an LP's dual, so the user's objective is the other side of the gap."""
    main, phase1 = iteration_cells(result)
    steps = str(result.cg_iterations) if result.kind else ""
    return [result.name, number(result.objective), number(result.dual_objective), main, steps, phase1, *_end(result)]


def _sdp_row(result: Result) -> list[Cell]:
    sizes = number(result.m, "d"), number(result.n, "d")
    objectives = number(result.dual_objective), number(result.objective)
    return [result.name, *sizes, *objectives, *iteration_cells(result), *_end(result)]


def _end(result: Result) -> list[Cell]:
    return [status_cell(result.status), seconds(result.seconds["total"]) if result.kind else ""]


def _remark(result: Result) -> str:
    """The result's message and, for a run that ended early, how good its iterate is. Errors go to standard error."""
    if result.kind is None or result.status == Status.ERROR:
        return ""
    clauses = [result.message.rstrip(".")] if result.message else []
    if result.status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        errors = {"primal residual": result.primal_residual, "dual residual": result.dual_residual, "gap": result.gap}
        if known := [f"{label} {text}" for label, value in errors.items() if (text := number(value, ".1e"))]:
            clauses.append(f"the best iterate has {', '.join(known)}")
        if result.bound is not None:
            below = (result.kind == "lp") != bool(result.maximize)
            clauses.append(f"the optimum is at {'least' if below else 'most'} {result.bound}")
    return f"{result.name}: {'; '.join(clauses)}." if clauses else ""
