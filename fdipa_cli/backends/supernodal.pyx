"""The complete sparse factor L·diag(±1)·L', and what every direct solver does around its factor.

A supernode is a run of columns with one structure and sign, stored as a column-major panel. All indices are in
elimination order. Every sum is taken in one fixed order, so the number of threads changes no bit.
"""

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport sqrt
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memset

from fdipa_cli.backends.assembly cimport Assembly, Product
from fdipa_cli.backends.buffers cimport allocate, cleared, int_buffer, int_data, new_ints
from fdipa_cli.backends.panel cimport factor_panel
from fdipa_cli.kernels cimport blas, crew, dense
from fdipa_cli.kernels.platform cimport publish, published, take_next, wait_for
from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable

from fdipa_cli.backends.symbolic import supernode_rows
from fdipa_cli.backends.threads import mustered
from fdipa_cli.kernels.checkpoint import checkpoint

cnp.import_array()

#: Each diagonal entry grows by this fraction, a few rounding errors, so that a dependent row's pivot stays positive.
LEAST_SHIFT = 1e-15
#: A pivot below this fraction of its diagonal entry is rounding error.
TINY_PIVOT = 1e-16
#: Such a pivot restarts the factorisation with ten times the shift. From this shift on, its unknown is set to 0.
cdef double GREATEST_SHIFT = 1e-10


cdef struct Supernode:
    double* panel
    #: Ascending, and so its own columns come first.
    const int* rows
    int first, width, height
    signed char sign
    #: Whether it and the next are single columns, and that is its parent. A solve then hands on x in a register.
    char chained


# An earlier supernode's share of a panel: its rows from `top` on, of which so many are `columns` of the panel.
cdef struct Update:
    int source, top, columns


# panels[target] ± panels[left]·panels[right].
cdef struct Term:
    int target, left, right


cdef struct Factor:
    int size, count, tallest, threads
    const int* order
    Supernode* nodes
    double* panels
    double* reciprocals
    double* tiny
    #: The supernodes come as two halves, which do not depend on each other, and the top. Where each starts and ends.
    int parts[4]

    # Small pieces of work are listed one product at a time. That spares their short loops, whose lengths the processor
    # cannot predict. `products` assemble the panels, if they are listed, and `terms` are those of the small updates.
    Product* products
    int64_t* product_starts
    Term* terms
    int* term_starts
    # Supernode s has two lists of terms and of updates: 2·s is from pivots of the other sign, and 2·s + 1 of its own.
    # An update whose terms are listed stays, without columns, only if another thread may have its source.
    Update* updates
    int64_t* update_starts

    # A task is a run of supernodes that one thread takes at a time. `queues` has the first of each part.
    int* tasks
    int queues[4]
    int next_tasks[3]
    int* done
    int repaired, cancelled
    double shift, tiny_fraction
    # Scratch for each thread of a factorisation, and for each half of a solve.
    int* indices
    double* buffers
    int64_t largest_panel
    double* xs
    double* gathered


include "layout.pxi"
include "left_looking.pxi"
include "substitution.pxi"


cdef class DirectSolver:
    """`factor` and `solve` of a `LinearSolver`, given `factor_shifted` and `precondition`."""

    cdef public int64_t steps
    cdef public double floor_fraction
    cdef public object floor
    cdef double shift
    cdef bint raised

    def forget_shift(self):
        self.shift, self.raised = 0, False

    def factor(self):
        """A shift that has just had to be raised is kept for one more factorisation."""
        self.shift, self.raised = self.shift if self.raised else max(<double>LEAST_SHIFT, self.shift / 10), False
        while self.factor_shifted(self.shift, self.raised) and self.shift < GREATEST_SHIFT:
            self.shift, self.raised = 10 * self.shift, True

    def solve(self, rhs, goal):
        self.steps += 1
        return self.precondition(rhs)


cdef class Supernodal(DirectSolver):
    cdef Factor f
    cdef list buffers
    cdef readonly Assembly assembly

    def lay_out(self, Assembly assembly, graph, arrangement, int threads, int64_t most_listed):
        """Once, before anything else."""
        cdef list scratch = []
        self.assembly, self.buffers = assembly, [arrangement]
        owner = lay_out_panels(&self.f, self.buffers, assembly, graph, arrangement)
        mark_chains(&self.f)
        cdef double* work = <double*>cleared(scratch, self.f.count * sizeof(double))
        find_updates(&self.f, self.buffers, ints(owner), work)
        list_products(&self.f, self.buffers, assembly, most_listed, work)
        share_out(&self.f, self.buffers, work, threads)
        list_terms(&self.f, self.buffers, most_listed)

    def factor_shifted(self, double shift, bint again):
        """Factor the system's current values, or the last ones `again`. Returns the number of pivots repaired.

        A pivot grows by `shift` of its terms, and is repaired if it is below TINY_PIVOT of them. Those are its diagonal
        entry and what pivots of the other sign add to it, which bound all that is taken away.
        """
        cdef Factor* f = &self.f
        if not again:
            self.floor = self.assembly.load(self.floor_fraction)
        f.shift, f.tiny_fraction, f.repaired, f.cancelled = shift, TINY_PIVOT, 0, False
        f.next_tasks = [f.queues[0], f.queues[1], f.queues[2]]
        memset(f.done, 0, f.count * sizeof(int))
        cdef uint64_t posted = crew.post(help_factor, <void*>self, mustered(f.threads) if f.threads > 1 else 1)
        try:
            with nogil:
                while take_tasks(f, self.assembly, 0, CHECKPOINT_EVERY):
                    with gil:
                        checkpoint()
        finally:
            publish(&f.cancelled)
            with nogil:
                crew.collect(posted)
        return f.repaired

    def precondition(self, residual):
        """For a right side in the original order. A short one is filled with zeros."""
        result = empty(self.f.size)
        cdef Solve solve = Solve(&self.f, floats(residual), writable(result), len(residual))
        cdef int threads = mustered(2) if self.f.threads > 1 else 1
        with nogil:
            substitute(&solve, threads)
        return result


cdef void help_factor(void* data, int thread) noexcept nogil:
    take_tasks(&(<Supernodal>data).f, (<Supernodal>data).assembly, thread, INT64_MAX)
