"""Takes an SDP to a verdict: the main run, and what is tried when that finds no optimum."""

from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.method.context import Context
from fdipa_cli.method.verdict import Verdict, conclude
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp.memory import require_memory
from fdipa_cli.sdp.proofs import SemidefiniteProofs
from fdipa_cli.sdp.runs import SemidefiniteJudge, start_run
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

#: An SDP that stalls with errors below this has an optimum to the digits that can be had, and needs no certificate.
_NEAR_OPTIMAL = 1e-3
#: From this block order an SDP's dense algebra gains from threads.
_THREADED_ORDER = 200


def solve_semidefinite(model: SemidefiniteProgram, context: Context) -> Verdict:
    require_memory(model)
    check = SemidefiniteCheck(model)
    with blas_threads(context.threads if max(model.block_sizes) >= _THREADED_ORDER else 1):
        run = start_run(model, context, SemidefiniteJudge(check))
        return conclude(run, context, lambda: SemidefiniteProofs(check, context, run.last_pair()), _NEAR_OPTIMAL)
