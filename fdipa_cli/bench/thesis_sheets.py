"""The thesis's tables and figures, with our results beside the printed ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import TypeAlias

from fdipa_cli.bench import figures
from fdipa_cli.bench.experiments import Experiment, Rerun, Sizes
from fdipa_cli.bench.scoring import Outcome, geometric_mean, relative_error
from fdipa_cli.bench.sheets import COLUMNS, Sheet, error_cell, objective_cell, objective_digits, outcome_row
from fdipa_cli.report.results import footnotes
from fdipa_cli.report.table import Cell, Column, Styled, number, seconds
from fdipa_cli.settings import THESIS_SCALINGS, Kind, Settings

#: Our cells and the thesis's for one problem, without its name.
Pair: TypeAlias = tuple[Sequence[Cell], Sequence[str]]
Count: TypeAlias = Callable[[Outcome], int]

_PROBLEM = Column("Problem", text=True)
_AFTER_PHASE1 = "As in the thesis, iterations are those after phase 1."
_FAILED = "A count in brackets belongs to a run that did not reach the reference."


def settings_sheet(experiment: Experiment, variants: Mapping[str, Settings]) -> Sheet:
    """The title, and the options that repeat each run with `fdipa solve`."""
    lines = [f"{label}: {_flags(settings) or 'the defaults'}" for label, settings in variants.items()]
    return Sheet(notes=[experiment.title, *lines])


def _flags(settings: Settings) -> str:
    changed = {f.name.replace("_", "-"): v for f in fields(settings) if (v := getattr(settings, f.name)) != f.default}
    switches = {True: "--{}", False: "--no-{}"}
    return " ".join(switches[v].format(name) if isinstance(v, bool) else f"--{name} {v}" for name, v in changed.items())


def table_sheet(table: str, reruns: Sequence[Rerun]) -> Sheet:
    return _SHEETS[table](reruns)


def table_summary(reruns: Sequence[Rerun]) -> Sheet:
    if not reruns[0].runs:
        smaller = sum(
            all(getattr(rerun.sizes, key) <= int(rerun.printed[key]) for key in vars(rerun.sizes) if "presolved" in key)
            for rerun in reruns
            if rerun.sizes
        )
        return Sheet(notes=[f"{smaller} of {len(reruns)} are no larger after our presolve than after the thesis's"])
    lines = []
    for label in reruns[0].runs:
        right = [rerun.runs[label] for rerun in reruns if rerun.runs[label].verdict.passes]
        mean = geometric_mean(max(outcome.result.iterations, 1) for outcome in right)
        iterations = f", {mean:.1f} iterations with phase 1 (geometric mean)" if mean else ""
        lines.append(f"{label}: {len(right)} of {len(reruns)} right{iterations}")
    return Sheet(notes=lines)


def _paired(columns: Sequence[Column], reruns: Sequence[Rerun], pair: Callable[[Rerun], Pair], *notes: str) -> Sheet:
    """Two lines a problem: ours, and under it the thesis's."""
    rows: list[list[Cell]] = []
    for rerun in reruns:
        ours, printed = pair(rerun)
        padded = [*printed, *[""] * (len(ours) - len(printed))]
        rows += [[rerun.name, *ours], [Styled(text, "dim") for text in ("  thesis", *padded)]]
    return Sheet(columns, rows, ["Each line marked thesis has the printed figures for the problem above it.", *notes])


def _columns(*headings: str) -> list[Column]:
    return [_PROBLEM, *map(Column, headings)]


def _main_iterations(outcome: Outcome) -> int:
    return outcome.result.iterations - (outcome.result.phase1_iterations or 0)


def _main_cg_steps(outcome: Outcome) -> int:
    return sum(step.cg_iterations for step in outcome.result.history[outcome.result.phase1_iterations or 0 :])


def _count_cell(outcome: Outcome, count: Count) -> Cell:
    if outcome.result.kind is None:
        return Styled(outcome.result.status, "red")
    return str(count(outcome)) if outcome.verdict.passes else Styled(f"({count(outcome)})", "yellow")


def _truncation(reruns: Sequence[Rerun]) -> Sheet:
    def pair(rerun: Rerun) -> Pair:
        ours: list[Cell] = []
        for run in rerun.runs.values():
            ours += [_count_cell(run, _main_cg_steps), seconds(run.result.seconds["solve"])]
        keys = ("spcg_iterations", "spcg_seconds", "truncated_iterations", "truncated_seconds")
        return ours, [rerun.printed[key] for key in keys]

    columns = _columns("Iter SPCG", "Time SPCG (s)", "Iter SPCG-T", "Time SPCG-T (s)")
    notes = (
        "Iter counts the steps of conjugate gradients after phase 1.",
        "The thesis's times are MATLAB's on a Core i5.",
    )
    return _paired(columns, reruns, pair, *notes, _FAILED)


def _presolve(reruns: Sequence[Rerun]) -> Sheet:
    keys = [field.name for field in fields(Sizes)]

    def pair(rerun: Rerun) -> Pair:
        return [str(getattr(rerun.sizes, key, "")) for key in keys], [rerun.printed[key] for key in keys]

    columns = _columns(*(key.replace("_", " ").capitalize() for key in keys))
    return _paired(columns, reruns, pair, "Variables include one slack for each inequality.")


def _results(kind: Kind, reruns: Sequence[Rerun]) -> Sheet:
    def pair(rerun: Rerun) -> Pair:
        outcome, printed = rerun.runs["fdipa"], rerun.printed
        value, digits = float(printed["fdipa_objective"]), objective_digits(kind)
        reference = objective_cell(float(printed["objective"] or "nan"), digits)
        cells = [printed[key] for key in ("m", "n") if key in printed]
        cells += [reference, objective_cell(value, digits), *([""] if kind == "lp" else [])]
        cells.append(error_cell(relative_error(outcome.problem, value)))
        cells += [printed[key] for key in ("iterations", "cg_iterations", "phase1_iterations") if key in printed]
        return outcome_row(outcome, _main_cg_steps(outcome))[1:], cells

    errors = "Each error is that of the last objective on its line, against our reference."
    notes = footnotes([rerun.runs["fdipa"].result for rerun in reruns])
    if missed := [rerun.name for rerun in reruns if not rerun.runs["fdipa"].verdict.passes]:
        notes.append(f"Did not reach the reference: {', '.join(missed)}.")
    return _paired(COLUMNS[kind], reruns, pair, errors, *notes)


def _deflection(reruns: Sequence[Rerun]) -> Sheet:
    def pair(rerun: Rerun) -> Pair:
        ours: list[Cell] = []
        for run in rerun.runs.values():
            reached, reference = run.result.dual_objective, run.problem.objective
            gap = None if reached is None or reference is None else abs(reached - reference)
            ours += [_count_cell(run, _main_iterations), number(gap, ".2e")]
        keys = ("iterations", "gap", "affine_iterations", "affine_gap")
        return ours, [rerun.printed[key].lower() for key in keys]

    columns = _columns("Iter FDIPA", "Gap FDIPA", "Iter affine", "Gap affine")
    gap = "Our gap is the distance from the objective to the reference."
    return _paired(columns, reruns, pair, _AFTER_PHASE1, gap, _FAILED)


def _scalings(reruns: Sequence[Rerun]) -> Sheet:
    numbered = list(enumerate(THESIS_SCALINGS, 1))
    rows = [
        [rerun.name, *(_count_cell(run, _main_iterations) for run in rerun.runs.values()), rerun.printed["iterations"]]
        for rerun in reruns
    ]
    legend = f"Scalings: {', '.join(f'{place} {scaling}' for place, scaling in numbered)}."
    notes = [legend, "The thesis does not say which it took for each problem.", _AFTER_PHASE1, _FAILED]
    return Sheet(_columns(*(f"Iter {place}" for place, _ in numbered), "Iter thesis"), rows, notes)


_SHEETS: dict[str, Callable[[Sequence[Rerun]], Sheet]] = {
    "4.1": _truncation,
    "4.2": _presolve,
    "4.4": lambda reruns: _results("lp", reruns),
    "4.6": _deflection,
    "5.1": lambda reruns: _results("sdp", reruns),
    "scalings": _scalings,
}


def render_figure(figure: str, reruns: Sequence[Rerun], suffix: str) -> bytes:
    """Figure 4.1, 4.2 or 5.1."""
    if figure == "5.1":
        results = [rerun.runs["fdipa"].result for rerun in reruns]
        return figures.render_descents("Figure 5.1: the objective after phase 1", results, suffix)
    title, unit, count, keys = _BARS[figure]
    ours: dict[str, list[float | None]] = {}
    printed: dict[str, list[float | None]] = {}
    for label, key in zip(reruns[0].runs, keys, strict=True):
        ours[label] = [count(run) if (run := rerun.runs[label]).verdict.passes else None for rerun in reruns]
        printed[label] = [float(rerun.printed[key]) for rerun in reruns]
    panels = {"This run (× did not reach the reference)": ours, "The thesis": printed}
    return figures.render_bars(f"Figure {figure}: {title}", unit, [rerun.name for rerun in reruns], panels, suffix)


#: For each bar chart: its title and unit, what we count, and the printed column of each variant.
_BARS: dict[str, tuple[str, str, Count, tuple[str, str]]] = {
    "4.1": ("SPCG against truncated SPCG", "CG steps", _main_cg_steps, ("spcg_iterations", "truncated_iterations")),
    "4.2": ("with and without the deflection", "Iterations", _main_iterations, ("iterations", "affine_iterations")),
}
