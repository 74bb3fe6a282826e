"""The end of a route that starts from an SDP."""

from fdipa_cli.cover import Cover
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.search import Finding
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.routes.as_read import AsRead
from fdipa_cli.sdp.proofs import conflict_near, ray_near, ray_start
from fdipa_cli.sdp.runs import SemidefiniteJudge
from fdipa_cli.verify.overlapping import check_on


class BlocksAsRead(AsRead):
    def __init__(self, model: SemidefiniteProgram, cover: Cover, tolerance: float) -> None:
        super().__init__(tolerance)
        self._check = check_on(model, cover)
        self.judge = SemidefiniteJudge(self._check)

    def primal_residual(self, x: Floats) -> float:
        return self._check.primal_residual(x)

    def conflict(self, candidate: Floats) -> Finding | None:
        return conflict_near(self._check, candidate)

    def ray(self, candidate: Floats, point: Floats) -> Finding | None:
        return ray_near(self._check, candidate, point)

    def ray_start(self, x: Floats) -> Floats | None:
        return ray_start(self._check, x, self._tolerance)
