"""Pictures, as the bytes of an image file. matplotlib is optional and loads only when one is drawn."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from fdipa_cli.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fdipa_cli.result import Iteration, Result

SUFFIXES = (".png", ".svg", ".pdf")


def require_matplotlib() -> None:
    """Raise InputError unless pictures can be drawn. Cheap, so that a command can ask before it solves."""
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: pip install matplotlib")


def render_convergence(result: Result, suffix: str) -> bytes:
    """The objectives, residuals and gap of one run, by iteration."""
    figure = new_figure(f"{result.name}: {result.status}", 7, 6.5)
    objectives, errors = figure.subplots(2, sharex=True)
    main = [step for step in result.history if step.stage == "main"]
    draw_curve(objectives, main, "objective")
    draw_curve(objectives, main, "dual_objective")
    _tame(objectives, [value for step in main for value in (step.objective, step.dual_objective)])
    for field in ("primal_residual", "dual_residual", "gap"):
        draw_curve(errors, main, field, logarithmic=True)
    errors.set_xlabel("Iteration")
    for axes in (objectives, errors):
        _shade_phase1(axes, result)
        add_legend(axes)
    return image_bytes(figure, suffix)


def new_figure(title: str, width: float, height: float) -> Figure:
    require_matplotlib()
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(plain_text(title))
    return figure


def plain_text(text: str) -> str:
    """Keep a name from being read as mathematics or from breaking an SVG file."""
    return "".join(letter if letter.isprintable() else "?" for letter in text).replace("$", r"\$")


def draw_curve(axes: Axes, steps: Sequence[Iteration], field: str, *, logarithmic: bool = False) -> None:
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


def add_legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="best", fontsize="small")


def image_bytes(figure: Figure, suffix: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=suffix.lower().removeprefix("."), dpi=120)
    return image.getvalue()
