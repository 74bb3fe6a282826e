"""The search for a certificate, as far as it is the same for every kind of problem.

It asks two questions: whether any point is feasible, and if so whether a ray improves the objective. Each is put first
to the main run's last iterate, which is nearly a certificate if it was diverging, and then to an auxiliary problem.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.judge import Judge
from fdipa_cli.method.run import Run
from fdipa_cli.method.verdict import Solution, Verdict
from fdipa_cli.result import Certificate
from fdipa_cli.settings import Status

log = logging.getLogger("fdipa_cli")


@dataclass(frozen=True, eq=False)
class Finding:
    """What an iterate of an auxiliary problem shows: a verdict, a feasible point, or neither."""

    #: Within the tolerance once the auxiliary problem has answered its question.
    error: float
    verdict: Verdict | None = None
    point: Floats | None = None

    @staticmethod
    def of_conflict(certificate: Certificate, message: str, near_miss: Floats | None = None) -> "Finding":
        return Finding(0.0, Verdict(Status.INFEASIBLE, message, certificate=certificate, near_miss=near_miss))

    @staticmethod
    def of_ray(ray: Floats, name: Callable[[int], str], certificate: Certificate, start: Solution) -> "Finding":
        moves = listed(np.abs(ray), lambda index: f"{name(index)} ({ray[index]:+.3g})")
        message = f"the objective improves without end along {moves}"
        return Finding(0.0, Verdict(Status.UNBOUNDED, message, start, certificate))

    @staticmethod
    def of_run(run: Run["Finding"]) -> "Finding":
        run.proceed(wary=False)
        return run.answer()


class Question(Judge[Finding]):
    """The judge of an auxiliary problem."""

    def __init__(self, stage: str, examine: Callable[[Floats, Floats], Finding]) -> None:
        self.stage, self._examine = stage, examine

    def answer(self, x: Floats, dual: Floats, feasible: bool) -> Finding:
        return self._examine(x, dual)


class Proofs(ABC):
    #: Whether there is an improving ray, but neither a point for it to start from nor a Farkas certificate.
    unsettled = False

    @abstractmethod
    def feasibility(self, for_ray: bool = False) -> Finding:
        """A Farkas certificate, or a point within the tolerance. One `for_ray` must also be fit for `unbounded`."""

    @abstractmethod
    def ray_from(self, point: Floats) -> Finding:
        """An improving ray, with the point as it is."""

    @abstractmethod
    def ray_start(self, point: Floats) -> Solution | None:
        """From a point within the tolerance, one that proves the model feasible, as `unbounded` needs; or None."""

    def ray(self, point: Floats) -> Finding:
        """An improving ray from a feasible point. If the given one proves too little, another is sought."""
        if (finding := self.ray_from(point)).verdict is None:
            return finding
        if (start := self.ray_start(point)) is None:
            again = self.feasibility(for_ray=True)
            if again.point is None or (start := self.ray_start(again.point)) is None:
                self.unsettled = again.verdict is None
                return again
        return replace(finding, verdict=replace(finding.verdict, solution=start))


def prove(proofs: Proofs, rays: bool = True, stand_in: Floats | None = None) -> Verdict | None:
    """A model with no feasible point is infeasible, whatever rays it has; so feasibility is settled first.

    A ray of a model's dual is a conflict of the model, even if the dual has no feasible point. So for such a dual
    there is a `stand_in`, from which a ray starts if feasibility stays open.
    """
    log.info("no optimum in sight: looking for a certificate")
    finding = proofs.feasibility()
    point = stand_in if finding.point is None else finding.point
    if rays and point is not None and not finding.verdict:
        finding = proofs.ray(point)
    return finding.verdict


def listed(weights: Floats, describe: Callable[[int], str], most: int = 5) -> str:
    """The few heaviest items in words, and how many more have any weight."""
    count = np.count_nonzero(weights)
    heaviest = np.argsort(-weights, kind="stable")[: min(most, count)]
    return ", ".join(describe(index) for index in heaviest.tolist()) + (
        f" and {count - most} more" if count > most else ""
    )
