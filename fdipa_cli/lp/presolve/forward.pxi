# The way forward along the tape, for a start. Most records leave the values and duals that stay as they are.


cdef void redo(Undo undo, const void* record, Terms terms, Point* point) noexcept:
    cdef const Substitution* solved = <const Substitution*>record
    cdef const MergedColumn* merged = <const MergedColumn*>record
    cdef const ParallelRow* parallel = <const ParallelRow*>record
    cdef const Host* host = <const Host*>record
    cdef const SlackSwap* swap = <const SlackSwap*>record
    if undo == undo_substitution:
        terms = Terms(terms.items + solved.row_terms, terms.count - solved.row_terms)
        point.y[solved.row] -= (solved.cost - dot(terms, point.y)) / solved.pivot
    elif undo == undo_merged_column:
        point.x[merged.kept] += merged.factor * point.x[merged.col]
    elif undo == undo_parallel_row:
        point.y[parallel.kept] += parallel.factor * point.y[parallel.row]
    elif undo == undo_contained_equality:
        point.y[host.equality] += host.factor * point.y[host.row]
    elif undo == undo_slack_swap:
        point.x[swap.col] += dot(terms, point.x) / swap.pivot
