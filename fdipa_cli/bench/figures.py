"""The pictures that `fdipa bench` draws: the thesis's figures and performance profiles."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from fdipa_cli.report.plots import add_legend, draw_curve, image_bytes, new_figure, plain_text

if TYPE_CHECKING:
    from fdipa_cli.result import Result

_LINES = ("-", "--", "-.", ":")
_PANELS_ACROSS = 3


def render_descents(title: str, results: Sequence[Result], suffix: str) -> bytes:
    """One panel a run: the objective of its strictly feasible iterates."""
    across = min(len(results), _PANELS_ACROSS) or 1
    down = math.ceil(len(results) / across) or 1
    figure = new_figure(title, max(3.6 * across, 6), 2.7 * down + 0.6)
    for number, result in enumerate(results, 1):
        axes = figure.add_subplot(down, across, number)
        feasible = [step for step in result.history if step.stage == "main" and step.strictly_feasible]
        draw_curve(axes, feasible, "bound")
        axes.set_title(plain_text(result.name if feasible else f"{result.name}: {result.status}"))
    figure.supxlabel("Iteration")
    figure.supylabel("Objective")
    return image_bytes(figure, suffix)


def render_bars(
    title: str, unit: str, names: Sequence[str], panels: Mapping[str, Mapping[str, Sequence[float | None]]], suffix: str
) -> bytes:
    """Grouped bars, one group a name and one bar a series, in stacked panels. None is marked ×."""
    figure = new_figure(title, max(7, 0.42 * len(names)), 2.9 * len(panels) + 1.2)
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (heading, series) in zip(column, panels.items(), strict=True):
        width = 0.8 / len(series)
        for number, (label, values) in enumerate(series.items()):
            places = [group - 0.4 + (number + 0.5) * width for group in range(len(names))]
            axes.bar(places, [value or 0 for value in values], width, label=label, color=f"C{number}")
            for place in (place for place, value in zip(places, values, strict=True) if value is None):
                axes.text(place, 0, "×", color=f"C{number}", ha="center", va="bottom")
        axes.set(title=heading, ylabel=unit, axisbelow=True)
        axes.set_xticks(range(len(names)), map(plain_text, names), rotation=45, ha="right", rotation_mode="anchor")
        axes.grid(axis="y", alpha=0.3)
        add_legend(axes)
    return image_bytes(figure, suffix)


def render_profile(title: str, ratios: Mapping[str, Sequence[float]], suffix: str) -> bytes:
    """Dolan and Moré's performance profile, from each solver's ratios to the best time (inf for a failure)."""
    figure = new_figure(title, 7, 4.5)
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
    add_legend(axes)
    return image_bytes(figure, suffix)
