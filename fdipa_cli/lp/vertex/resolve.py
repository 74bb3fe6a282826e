"""Solves each LP of a sequence from the basis of the last, or from inside where that is quicker.

The pivots may do as much work as the last solve from inside did, so a solve costs at most about twice what the better
way would have. Where they keep failing, they get that much ever more seldom.

Wrong values are mended by the dual simplex method, and wrong reduced costs by the primal. But that stops at each bound
that it meets, so once it proves dear the dual method is tried on those too, and the one that did less work goes on.
"""

import logging
from collections.abc import Callable
from itertools import cycle, islice

import numpy as np

from fdipa_cli.kernels.arrays import Flags
from fdipa_cli.lp.vertex import engine
from fdipa_cli.lp.vertex.proofs import conflict, ray
from fdipa_cli.lp.vertex.restart import Restart
from fdipa_cli.lp.vertex.simplex import TURNS, Simplex
from fdipa_cli.lp.vertex.verdicts import Stopped, poll, with_irreducible_conflict, with_vertex
from fdipa_cli.method.context import Context
from fdipa_cli.method.verdict import Verdict
from fdipa_cli.model import LinearProgram
from fdipa_cli.settings import Status
from fdipa_cli.verify.linear import LinearCheck, crossed_bounds

log = logging.getLogger("fdipa_cli")

#: In the time that the pivots take to touch one entry, a factorisation does this many flops.
_FLOPS_PER_ENTRY = 40
#: What an iteration takes besides, in entries touched: in any case, and for each row, column and entry of the model.
_PER_ITERATION, _PER_SIZE = 2e5, 20
#: Presolve, the ordering and the checks take as long as this many iterations.
_SET_UP = 10
#: The pivots get this fraction of the work between two full tries. Primal steps that take more are dear.
_BRIEF = 1 / 8


class _TooSlow(Exception):
    pass


class Resolver:
    def __init__(self) -> None:
        self._restart: Restart | None = None
        self._check: LinearCheck | None = None
        #: The work of the last solve from inside, for each row, column and entry of its model.
        self._rate = 0.0
        #: How many solves in a row the pivots have left undecided.
        self._failures = 0
        #: The recent work of each simplex method, in the solves that began with wrong reduced costs.
        self._work: dict[str, float] = {}

    def keep_rows(self, kept: Flags) -> None:
        if self._restart:
            self._restart.keep_rows(kept)

    def keep_columns(self, kept: Flags) -> None:
        if self._restart:
            self._restart.keep_columns(kept)

    def note_new_matrix(self) -> None:
        if self._restart:
            self._restart.keep_states_only()

    def solve(self, model: LinearProgram, from_inside: Callable[[Context], Verdict], context: Context) -> Verdict:
        if crossed_bounds(model):
            return from_inside(context)
        size, monitor = 1 + sum(model.shape) + model.matrix.nonzeros, context.monitor
        if self._restart:
            monitor.attempts.append("pivots")
            if verdict := self._pivoted(self._restart, model, self._rate * size, context):
                self._failures = 0
                return verdict
            self._failures += 1
        verdict = from_inside(context)
        iteration = _PER_ITERATION + _PER_SIZE * size + monitor.iteration_flops / _FLOPS_PER_ENTRY
        self._rate = (monitor.pivoting_work + (len(monitor.history) + _SET_UP) * iteration) / size
        if verdict.solution.basis or not self._restart:
            self._restart = Restart(model.shape, verdict.solution.basis)
        return verdict

    @np.errstate(all="ignore")
    def _pivoted(self, restart: Restart, model: LinearProgram, whole: float, context: Context) -> Verdict | None:
        """`whole` is the work of a solve from inside."""
        check = self._check = LinearCheck(model, self._check)
        budget = whole * (_BRIEF if self._failures & (self._failures + 1) else 1)
        simplex, method, work = None, None, 2 * whole

        def attend() -> None:
            poll(context)
            # Once a vertex has passed the check, only polishing and ranging are left.
            if simplex and simplex.tableau.work > budget and not context.monitor.secured:
                raise _TooSlow

        try:
            poll(context)
            simplex = restart.simplex(model, attend)
            if simplex.tableau.has_wrong_duals():
                dual_is_quicker = self._work.get("dual", _BRIEF * whole) < self._work.get("primal", 0)
                method = "dual" if dual_is_quicker else "primal"
            verdict = _decided(simplex, simplex.mend_duals() if method == "dual" else 0, check, context)
            work = simplex.tableau.work if verdict else work
        except BaseException as stop:
            # It may have come in the middle of a factorisation.
            restart.keep_states_only()
            if isinstance(stop, Stopped):
                return Verdict(context.monitor.overdue() or Status.INTERRUPTED, "stopped during the pivots")
            if not isinstance(stop, _TooSlow | MemoryError):
                raise
            log.info("pivots: given up, since a solve from inside is likely to be quicker")
            verdict = None
        if method:
            self._work[method] = (self._work.get(method, work) + work) / 2
        if verdict and verdict.status == Status.INFEASIBLE and context.settings.shrinks_conflicts:
            return with_irreducible_conflict(verdict, check, context)
        return verdict


def _decided(simplex: Simplex, total: int, check: LinearCheck, context: Context) -> Verdict | None:
    """Dual steps mend the values, with the wrong reduced costs taken for 0, and then primal steps mend those.

    `total` steps have been taken so far.
    """
    tableau, calm, refined, proof = simplex.tableau, 0, False, None
    for primal in islice(cycle((False, True)), TURNS):
        steps = engine.simplex(tableau, primal, simplex.most_steps, True)
        calm, total = calm + 1 if steps is None else 0, total + (steps or 0)
        if steps is not None or (calm == 2 and not refined):
            tableau.rest_all()
            simplex.find_point()
            refined = True
        if tableau.unmendable >= 0:
            proof = (ray if primal else conflict)(simplex, tableau.unmendable, check, context.tolerance)
            # A ray also needs a feasible point, which the next turn may bring.
            if proof or not (primal and steps):
                break
        if calm == 2:
            simplex.push_free()
            break
    context.monitor.crossover_steps += total
    log.info("pivots: %d steps", total)
    return proof or with_vertex(simplex, check, context, optimal=calm == 2)
