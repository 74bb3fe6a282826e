"""The experiments behind the thesis's tables: which problems, solved with which settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from fdipa_cli.bench.scoring import Outcome, loosened
from fdipa_cli.bench.suites import Suite, load_suite, read_table
from fdipa_cli.errors import InputError
from fdipa_cli.settings import THESIS_SCALINGS, Backend, Floor, Method, Settings

#: The thesis's method with our one repair, and the same on its linear algebra for LPs: one step of SPCG.
_REPAIRED = {"method": Method.THESIS, "floor": Floor.GAP}
_TRUNCATED = _REPAIRED | {"backend": Backend.IC, "cg_steps": 1}
#: The accuracy of the thesis's own results, and so the most that a rerun is held to.
_TOLERANCE = {"netlib": 1e-6, "sdplib": 1e-4}


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    suite: str = "netlib"
    #: The settings that the user's options override.
    defaults: Mapping[str, Any] = field(default_factory=lambda: _TRUNCATED)
    #: The runs made on each problem, by label, with the settings that define each.
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: {"fdipa": {}})
    #: The printed table that names the problems, if it is not the experiment's own.
    table: str | None = None
    #: The thesis's figure that shows the results.
    figure: str | None = None

    def printed(self) -> dict[str, dict[str, str]]:
        """The thesis's figures, by problem."""
        return {row["name"]: row for row in read_table(self.suite, f"thesis-{self.table or self.name}.csv")}

    def problems(self) -> Suite:
        known = {problem.name: problem for problem in load_suite(self.suite).problems}
        rows = (loosened(known[name], _TOLERANCE[self.suite], may_be_inaccurate=True) for name in self.printed())
        return Suite(self.suite, tuple(rows))

    def settings(self, given: Mapping[str, Any]) -> dict[str, Settings]:
        """The settings of each variant. Raises ValueError for a given option that no variant can use."""
        chosen, unused = {}, dict.fromkeys(given, "")
        for label, fixed in self.variants.items():
            chosen[label], refused = _merge(fixed, given, self.defaults)
            unused = {name: refused[name] for name in unused if name in refused}
        for name, reason in unused.items():
            raise ValueError(reason or f"{name} does not apply to this table, which solves nothing")
        return chosen


def _merge(*layers: Mapping[str, Any]) -> tuple[Settings, dict[str, str]]:
    """Each option from the first layer that has it, leaving out those that do not apply; and why they were left out."""
    wanted: dict[str, Any] = {}
    refused = {}
    for name, value in (item for layer in layers for item in layer.items()):
        if wanted.setdefault(name, value) != value and name in layers[0]:
            refused[name] = f"{name} is set by this table"
    settings = Settings(**{name: wanted[name] for name in ("method", "backend") if name in wanted})
    for name, value in wanted.items():
        try:
            settings = replace(settings, **{name: value})
        except ValueError as error:
            refused[name] = str(error)
    return settings, refused


EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        Experiment(
            "4.1",
            "Table 4.1: SPCG against truncated SPCG",
            variants={"spcg": {"cg_steps": None}, "spcg-t": {}},
            figure="4.1",
        ),
        Experiment("4.2", "Table 4.2: sizes before and after presolve", variants={}),
        Experiment("4.4", "Tables 4.4 and 4.5: FDIPA on Netlib"),
        Experiment(
            "4.6",
            "Table 4.6: FDIPA with and without the deflection",
            variants={"fdipa": {}, "affine": {"method": Method.AFFINE}},
            figure="4.2",
        ),
        Experiment("5.1", "Table 5.1: FDIPA on SDPLIB", suite="sdplib", defaults=_REPAIRED, figure="5.1"),
        Experiment(
            "scalings",
            "The six scalings of table 4.3, on the problems of tables 4.4 and 4.5",
            variants={scaling.value: {"scaling": scaling} for scaling in THESIS_SCALINGS},
            table="4.4",
        ),
    )
}
EXPERIMENTS["4.5"] = EXPERIMENTS["4.4"]


@dataclass(frozen=True)
class Sizes:
    """An LP's size as table 4.2 counts it: with a slack variable for each inequality."""

    variables: int
    constraints: int
    presolved_variables: int
    presolved_constraints: int


@dataclass(frozen=True)
class Rerun:
    """One problem of an experiment: what the thesis prints, and what we get."""

    name: str
    printed: Mapping[str, str]
    #: By the variant's label.
    runs: Mapping[str, Outcome] = field(default_factory=dict)
    sizes: Sizes | None = None

    def summary(self) -> dict[str, Any]:
        """The object that `bench --table --json` prints."""
        thesis = {key: _figure(text) for key, text in self.printed.items() if key != "name"}
        runs = {label: outcome.summary() for label, outcome in self.runs.items()}
        sizes = {size.name: getattr(self.sizes, size.name, None) for size in fields(Sizes)}
        return {"name": self.name, "thesis": thesis} | ({"runs": runs} if runs else {"sizes": sizes})


def _figure(text: str) -> float | None:
    return int(text) if text.isdigit() else float(text) if text else None


def measure_presolve(path: Path) -> Sizes:
    from fdipa_cli.formats import read
    from fdipa_cli.lp.presolve import presolve
    from fdipa_cli.model import LinearProgram

    def counted(model: LinearProgram) -> tuple[int, int]:
        rows, columns = model.shape
        return columns + int((model.row_lower != model.row_upper).sum()), rows

    model = read(path)
    if not isinstance(model, LinearProgram):
        raise InputError("is not an LP", str(path))
    return Sizes(*counted(model), *counted(presolve(model).model))
