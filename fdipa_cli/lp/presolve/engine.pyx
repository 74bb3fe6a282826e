"""The order of the presolve rules. The included files form one module, so that C can inline across them."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, qsort, realloc
from libc.string cimport memcpy, memset

import numpy as np

from fdipa_cli.kernels.accurate cimport subtract_product
from fdipa_cli.kernels.views cimport empty, floats, ints, writable, zeros

from fdipa_cli.kernels.checkpoint import checkpoint
from fdipa_cli.sparse import SparseMatrix

include "numbers.pxi"
include "memory.pxi"
include "matrix.pxi"
include "tape.pxi"
include "problem.pxi"
include "activity.pxi"
include "substitution.pxi"
include "parallel.pxi"
include "rules/fixed_column.pxi"
include "rules/empty_row.pxi"
include "rules/singleton_row.pxi"
include "rules/forcing_row.pxi"
include "rules/redundant_row.pxi"
include "rules/doubleton_equality.pxi"
include "rules/unlocked_column.pxi"
include "rules/implied_free_column.pxi"
include "rules/free_column_as_slack.pxi"
include "rules/implied_bounds.pxi"
include "rules/dominated_column.pxi"
include "rules/slack_column.pxi"
include "rules/parallel_rows.pxi"
include "rules/parallel_columns.pxi"
include "rules/contained_equality.pxi"
include "rules/dependent_equalities.pxi"
include "rules/cone_variable.pxi"
include "protection.pxi"
include "forward.pxi"

# A dear rule reads the whole matrix. It runs again if it removed this fraction of the rows and columns last time,
cdef double PAID = 0.005
# or if this fraction has gone since then.
cdef double SHRUNK = 0.05
cdef int MAX_ROUNDS = 12

ctypedef int (*DearRule)(Problem p) except -1

cdef enum:
    DEAR_RULES = 7

cdef DearRule[DEAR_RULES] dear_rules = [
    use_implied_bounds,
    aggregate,
    merge_parallel_columns,
    merge_parallel_rows,
    remove_dominated_columns,
    remove_inequality_slacks,
    swap_free_columns,
]


def reduce(Problem p):
    """Reduce `p` in place. Returns the rows and columns that each rule removed."""
    apply_cheap_rules(p)
    apply_dear_rules(p)
    if not p.conflict and subtract_contained_equalities(p):
        apply_cheap_rules(p)
        apply_dear_rules(p)
    if not p.conflict:
        remove_dependent_equalities(p)
        remove_slacks(p, True)
        apply_cheap_rules(p)
    return {
        RULE_NAMES[rule]: (p.removed[rule][ROW], p.removed[rule][COL])
        for rule in range(<int>RULES)
        if p.removed[rule][ROW] or p.removed[rule][COL]
    }


cdef int apply_dear_rules(Problem p) except -1:
    cdef double due_at[DEAR_RULES]  # the size at or below which each rule is worth another run
    cdef int rule, start, before, after
    for rule in range(DEAR_RULES):
        due_at[rule] = INFINITY
    for _ in range(MAX_ROUNDS):
        start = p.alive[ROW] + p.alive[COL]
        for rule in range(DEAR_RULES):
            before = p.alive[ROW] + p.alive[COL]
            if 0 < before <= due_at[rule] and not p.conflict:
                checkpoint()
                dear_rules[rule](p)
                drain_work_lists(p)
                after = p.alive[ROW] + p.alive[COL]
                due_at[rule] = after if before - after > PAID * before else (1 - SHRUNK) * after
        if p.alive[ROW] + p.alive[COL] == start:
            break
        apply_cheap_rules(p)
    return 0


cdef int apply_cheap_rules(Problem p) except -1:
    """Examine every line that has changed, however long it is."""
    enqueue_changed_columns(p)
    measure_changed_rows(p)
    return drain_work_lists(p)


cdef int drain_work_lists(Problem p) except -1:
    cdef int index, waiting
    while (p.queue[ROW].size or p.queue[COL].size) and not p.conflict:
        while p.queue[COL].size and not p.conflict:
            index = dequeue(p, COL)
            pause_at(index)
            if p.cols[index].alive:
                examine_column(p, index)
        waiting = 0
        while p.queue[ROW].size and not p.conflict:
            if not waiting:
                waiting = p.queue[ROW].size
                measure_queued_rows(p)
            index, waiting = dequeue(p, ROW), waiting - 1
            pause_at(index)
            if p.rows[index].alive:
                examine_row(p, index)
    return 0


cdef int examine_row(Problem p, int row) except -1:
    if p.rows[row].length == 0:
        remove_empty_row(p, row, EMPTY_ROW)
    elif p.rows[row].length == 1 and not holds_cone(p, row):
        remove_singleton_row(p, row, SINGLETON_ROW)
    elif is_free(&p.rows[row]):
        remove_redundant_row(p, row)
    elif measured(p, row) and not remove_forcing_row(p, row) and not remove_redundant_row(p, row):
        if not land_column(p, row):
            remove_doubleton_equality(p, row)
    return 0


cdef int examine_column(Problem p, int col) except -1:
    p.cols[col].changes = 0
    if remove_fixed_column(p, col) or remove_unlocked_column(p, col):
        return 0
    if p.cols[col].tightened:
        p.cols[col].tightened = False
        touch_crossing(p, COL, col)
    if p.cols[col].length == 1:
        remove_implied_free_column(p, col)
    return 0
