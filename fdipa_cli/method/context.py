"""What the runs of one solve share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from fdipa_cli import backends
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.systems import System
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.cone import Cone
from fdipa_cli.method.loop import Rules
from fdipa_cli.method.monitor import Monitor
from fdipa_cli.method.run import Answer, Run
from fdipa_cli.method.stage import Units
from fdipa_cli.settings import Settings


@dataclass(frozen=True, eq=False)
class Context:
    settings: Settings
    tolerance: float
    threads: int
    monitor: Monitor

    def analyse(self, system: System) -> LinearSolver:
        return backends.analyse(system, self.settings, self.threads)

    def auxiliary(self, presolve: bool) -> "Context":
        """That of an auxiliary problem, which may have no interior and so takes the default method."""
        return replace(self, settings=Settings(scaling=self.settings.scaling, presolve=presolve))

    def run(
        self, rules: Rules[Cone], units: Units, judge: Callable[[Floats, Floats, bool], Answer], stage: str
    ) -> Run[Answer]:
        return Run(rules, units, judge, self.tolerance, self.monitor, stage)
