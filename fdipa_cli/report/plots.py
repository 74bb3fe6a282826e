"""Pictures, as the bytes of an image file. matplotlib is optional and loads only when one is drawn."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from fdipa_cli.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fdipa_cli.result import Iteration, Result

SUFFIXES = (".png", ".svg", ".pdf")

_LINES = ("-", "--", "-.", ":")
_PANELS_ACROSS = 3


def require_matplotlib() -> None:
    """Raise InputError unless pictures can be drawn. Cheap, so that a command can ask before it solves."""
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: pip install matplotlib")


def render_convergence(result: Result, suffix: str) -> bytes:
    """The objectives, residuals and gap of one run, by iteration."""
    figure = _figure(f"{result.name}: {result.status}", 7, 6.5)
    objectives, errors = figure.subplots(2, sharex=True)
    main = [step for step in result.history if step.stage == "main"]
    _curve(objectives, main, "objective")
    _curve(objectives, main, "dual_objective")
    _tame(objectives, [value for step in main for value in (step.objective, step.dual_objective)])
    for field in ("primal_residual", "dual_residual", "gap"):
        _curve(errors, main, field, logarithmic=True)
    errors.set_xlabel("Iteration")
    for axes in (objectives, errors):
        _shade_phase1(axes, result)
        _legend(axes)
    return _save(figure, suffix)


def render_descents(title: str, results: Sequence[Result], suffix: str) -> bytes:
    """One panel a run: the objective of its strictly feasible iterates."""
    across = min(len(results), _PANELS_ACROSS) or 1
    down = math.ceil(len(results) / across) or 1
    figure = _figure(title, max(3.6 * across, 6), 2.7 * down + 0.6)
    for number, result in enumerate(results, 1):
        axes = figure.add_subplot(down, across, number)
        feasible = [step for step in result.history if step.stage == "main" and step.strictly_feasible]
        _curve(axes, feasible, "bound")
        axes.set_title(_plain(result.name if feasible else f"{result.name}: {result.status}"))
    figure.supxlabel("Iteration")
    figure.supylabel("Objective")
    return _save(figure, suffix)


def render_bars(
    title: str, unit: str, names: Sequence[str], panels: Mapping[str, Mapping[str, Sequence[float | None]]], suffix: str
) -> bytes:
    """Grouped bars, one group a name and one bar a series, in stacked panels. None is marked ×."""
    figure = _figure(title, max(7, 0.42 * len(names)), 2.9 * len(panels) + 1.2)
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (heading, series) in zip(column, panels.items(), strict=True):
        width = 0.8 / len(series)
        for number, (label, values) in enumerate(series.items()):
            places = [group - 0.4 + (number + 0.5) * width for group in range(len(names))]
            axes.bar(places, [value or 0 for value in values], width, label=label, color=f"C{number}")
            for place in (place for place, value in zip(places, values, strict=True) if value is None):
                axes.text(place, 0, "×", color=f"C{number}", ha="center", va="bottom")
        axes.set(title=heading, ylabel=unit, axisbelow=True)
        axes.set_xticks(range(len(names)), map(_plain, names), rotation=45, ha="right", rotation_mode="anchor")
        axes.grid(axis="y", alpha=0.3)
        _legend(axes)
    return _save(figure, suffix)


def render_profile(title: str, ratios: Mapping[str, Sequence[float]], suffix: str) -> bytes:
    """Dolan and Moré's performance profile, from each solver's ratios to the best time (inf for a failure)."""
    figure = _figure(title, 7, 4.5)
    axes = figure.subplots()
    end = 1.2 * max([2.0, *(ratio for own in ratios.values() for ratio in own if math.isfinite(ratio))])
    for number, (solver, own) in enumerate(ratios.items()):
        corners = [1.0, *sorted(filter(math.isfinite, own)), end]
        shares = [sum(ratio <= corner for ratio in own) / len(own) for corner in corners]
        axes.step(corners, shares, _LINES[number % len(_LINES)], where="post", label=solver)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(0, 1.02))
    axes.set(xlabel="Within this factor of the fastest solver", ylabel="Share of the problems answered right")
    axes.grid(alpha=0.3)
    _legend(axes)
    return _save(figure, suffix)


def _figure(title: str, width: float, height: float) -> Figure:
    require_matplotlib()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(_plain(title))
    return figure


def _plain(text: str) -> str:
    """Keep a name from being read as mathematics or from breaking an SVG file."""
    return "".join(letter if letter.isprintable() else "?" for letter in text).replace("$", r"\$")


def _curve(axes: Axes, steps: Sequence[Iteration], field: str, *, logarithmic: bool = False) -> None:
    floor = 0 if logarithmic else -math.inf
    points = [(step.number, getattr(step, field)) for step in steps]
    shown = [(number, value) for number, value in points if value is not None and floor < value < math.inf]
    if shown:
        axes.plot(*zip(*shown, strict=True), marker=".", label=field.replace("_", " "))
        axes.set_yscale("log" if logarithmic else "linear")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)


def _tame(axes: Axes, values: Iterable[float]) -> None:
    """Early objectives are often huge; a symmetric logarithmic axis keeps the late ones in sight."""
    sizes = [abs(value) for value in values if math.isfinite(value)]
    if sizes and max(sizes) > 100 * (1 + sizes[-1]):
        axes.set_yscale("symlog", linthresh=10 ** math.ceil(math.log10(1 + sizes[-1])))


def _shade_phase1(axes: Axes, result: Result) -> None:
    if result.phase1_iterations:
        axes.axvspan(0, result.phase1_iterations, color="0.9", zorder=0, label="phase 1")


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="best", fontsize="small")


def _save(figure: Figure, suffix: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=suffix.lower().removeprefix("."), dpi=120)
    return image.getvalue()
