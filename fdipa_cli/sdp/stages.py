"""What is done to an SDP before the iterations, in order."""

from fdipa_cli.method.stage import Chain, Stage
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp import blocked
from fdipa_cli.sdp.block_form import BlockForm
from fdipa_cli.sdp.presolve import basis
from fdipa_cli.settings import Settings

STAGES: tuple[Stage[SemidefiniteProgram], ...] = (basis.apply,)


def prepare(model: SemidefiniteProgram, settings: Settings) -> Chain[BlockForm]:
    return Chain(model, STAGES, blocked.apply, settings)
