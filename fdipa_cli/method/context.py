"""What the runs of one solve share."""

from dataclasses import dataclass, replace

from fdipa_cli import backends
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.systems import System
from fdipa_cli.method.monitor import Monitor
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
