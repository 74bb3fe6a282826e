"""What the driver needs from each kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.context import Context
from fdipa_cli.method.run import Run
from fdipa_cli.method.search import Proofs
from fdipa_cli.method.start import Start
from fdipa_cli.method.verdict import Verdict

#: The work of an attempt, which gives the verdict from then on; or None where the attempt does not apply.
Work: TypeAlias = Callable[[], Verdict] | None


class Wing(ABC):
    """One solve of one model. The methods that return `Work` are the attempts of the same names in attempts.py."""

    #: A run that stalls at a feasible point with errors below this has an optimum to the digits that can be had.
    near_optimal = 0.0

    def __init__(self, context: Context) -> None:
        self.context = context
        #: The main run, once it has started.
        self.run: Run[Any] | None = None
        #: Whether the last search for a certificate was left `unsettled`.
        self.ray_without_start = False

    @abstractmethod
    def start(self, near: Start | None) -> Run[Any] | None:
        """The main run, from `near` if that is of use; or None if presolve finds that the model has no optimum."""

    @abstractmethod
    def proofs(self) -> Proofs:
        """The search for a certificate, which begins where the main run is."""

    @abstractmethod
    def coefficients(self) -> Floats:
        """The model's numbers, for advice on their range."""

    def without_presolve(self, verdict: Verdict) -> Work:
        return None

    def simplex(self, verdict: Verdict) -> Work:
        return None

    def within_tolerance(self, verdict: Verdict) -> Work:
        return None

    def off_the_face(self, verdict: Verdict) -> Work:
        return None

    def in_own_form(self, verdict: Verdict) -> Work:
        return None

    def finished(self, verdict: Verdict) -> Verdict:
        """The last attempt's verdict, with what else the user has asked for or must be told."""
        return verdict
