"""What the end of a route needs of the model as read: its judge, and its own checks of a certificate."""

from abc import ABC, abstractmethod
from typing import Any

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.judge import Judge
from fdipa_cli.method.search import Finding
from fdipa_cli.method.verdict import Verdict


class AsRead(ABC):
    judge: Judge[Any]

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance

    @abstractmethod
    def primal_residual(self, x: Floats) -> float: ...

    @abstractmethod
    def conflict(self, candidate: Floats) -> Finding | None:
        """If there is a certificate near the candidate."""

    @abstractmethod
    def ray(self, candidate: Floats, point: Floats) -> Finding | None:
        """If there is a ray near the candidate. The point is feasible."""

    @abstractmethod
    def ray_start(self, x: Floats) -> Floats | None:
        """From a point within the tolerance, one that proves the model feasible, as `unbounded` needs; or None."""

    def finished(self, verdict: Verdict) -> Verdict:
        return verdict
