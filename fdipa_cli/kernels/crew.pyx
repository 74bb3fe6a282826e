"""Threads that stand by between the short parallel jobs of an iteration.

Starting or waking a thread takes longer than most of those jobs. So a helper stays awake, gives way to whatever else
wants its core, and ends once it has been idle for a while. A job that no helper has begun is taken back, so nobody ever
waits for one to arrive. Several solves may share the crew.
"""

import os
import threading

from fdipa_cli.kernels.platform cimport clock_seconds, give_way, publish, published, relax, swap_if, wait_for

cdef extern from *:
    """
    static THREAD_LOCAL int halving_allowed, jobs_open;
    """
    int halving_allowed, jobs_open

cdef enum:
    MOST_HELPERS = 63
    LOOKS = 200  # For a job, between two offers of the core to others.

cdef enum:
    ABSENT, IDLE, RESERVED, POSTED, RUNNING

#: Seconds without a job after which a helper ends, at least.
cdef double PATIENCE = 0.03


cdef struct Helper:
    int state, done
    Job job
    void* data
    double patience
    char padding[96]  # Each has its own cache lines.


cdef Helper helpers[MOST_HELPERS]


def muster(int threads, double pause=0):
    """Have helpers stand by for this many threads, the caller's among them. Returns how many that can be.

    They wait out a `pause` of this many seconds between jobs.
    """
    cdef int k
    threads = min(threads, MOST_HELPERS + 1)
    for k in range(threads - 1):
        helpers[k].patience = PATIENCE + pause
        if swap_if(&helpers[k].state, ABSENT, IDLE):
            try:
                threading.Thread(target=_serve, args=(k,), name="fdipa helper", daemon=True).start()
            except RuntimeError:
                swap_if(&helpers[k].state, IDLE, ABSENT)
                return k + 1
    return threads


def set_halving(bint allowed):
    """Whether the dense routines that this thread calls give half of their work to a helper."""
    global halving_allowed
    halving_allowed = allowed


cdef bint halving() noexcept nogil:
    return halving_allowed and not jobs_open


def present():
    """How many helpers stand by."""
    return sum([published(&helpers[k].state) != ABSENT for k in range(MOST_HELPERS)])


def _serve(int k):
    cdef Helper* helper = &helpers[k]
    cdef double since = clock_seconds()
    cdef int _
    with nogil:
        while clock_seconds() - since < helper.patience or not swap_if(&helper.state, IDLE, ABSENT):
            for _ in range(LOOKS):
                if published(&helper.state) == POSTED and swap_if(&helper.state, POSTED, RUNNING):
                    helper.job(helper.data, k + 1)
                    publish(&helper.done)
                    since = clock_seconds()
                    break
                relax()
            else:
                give_way()


def _disband():
    """A forked process has none of its parent's threads."""
    for k in range(MOST_HELPERS):
        helpers[k].state = ABSENT


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disband)


cdef uint64_t post(Job job, void* data, int threads) noexcept nogil:
    """Offer job(data, 1), job(data, 2), … to the idle helpers. `collect` must follow, with what this returns."""
    global jobs_open
    cdef uint64_t posted = 0
    cdef int k
    jobs_open += 1
    for k in range(threads - 1):
        if swap_if(&helpers[k].state, IDLE, RESERVED):
            helpers[k].job, helpers[k].data, helpers[k].done = job, data, 0
            swap_if(&helpers[k].state, RESERVED, POSTED)
            posted |= <uint64_t>1 << k
    return posted


cdef bint finished(Helper* helper) noexcept nogil:
    """Wait for the helper's job, or take it back if it has not been begun."""
    if swap_if(&helper.state, POSTED, IDLE):
        return False
    wait_for(&helper.done)
    return swap_if(&helper.state, RUNNING, IDLE)


cdef void collect(uint64_t posted) noexcept nogil:
    """For jobs that share one queue, and so need not all be run."""
    global jobs_open
    cdef int k
    jobs_open -= 1
    for k in range(MOST_HELPERS):
        if posted >> k & 1:
            finished(&helpers[k])


cdef void in_halves(Job job, void* data, int threads) noexcept nogil:
    """job(data, 0) and job(data, 1), at once if there is a thread for each."""
    global jobs_open
    cdef bint posted = post(job, data, min(threads, 2))
    job(data, 0)
    if not (posted and finished(&helpers[0])):
        job(data, 1)
    jobs_open -= 1
