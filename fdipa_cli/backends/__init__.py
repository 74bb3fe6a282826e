"""Back ends for the linear systems with Q."""

from fdipa_cli.backends.cholesky import DenseCholesky, SparseCholesky
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.plan import improve, make_plan
from fdipa_cli.backends.systems import DenseSystem, System
from fdipa_cli.settings import Settings


def analyse(system: System, settings: Settings, threads: int) -> LinearSolver:
    """The back end that the settings ask for, ready to factor."""
    if isinstance(system, DenseSystem):
        return DenseCholesky(system, threads)
    return SparseCholesky(system, improve(make_plan(system), system.size), threads)
