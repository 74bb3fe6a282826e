# Iterative refinement: solves the KKT system as it stands, with the regularised factor as the preconditioner.

#: Refinement ends when this many steps in a row have each left more than this fraction of the error.
cdef int MOST_STAGNANT_STEPS = 2
cdef double STAGNANT = 0.9


@cython.final
@cython.no_gc
cdef class Attempt:
    """A solution, the system's matrix times it, and the worst error that it leaves, where 1 meets the goals."""

    cdef object step, image
    cdef double error


cdef inline Attempt attempt_of(step, image, double error):
    cdef Attempt attempt = Attempt.__new__(Attempt)
    attempt.step, attempt.image, attempt.error = step, image, error
    return attempt


cdef Attempt refined(KKTSystem kkt, Attempt first, side, int most_steps):
    """Each correction is one solve; they are combined to leave the least error in units of the goals (GCR).

    Adding to Δx, rather than recomputing it from a better Δy, keeps its small entries.
    """
    if not 1 < first.error < INFINITY:
        return first
    cdef Attempt best = first, correction, other
    cdef Py_ssize_t j, size = len(side), unknowns = len(first.step)
    cdef const double* strictness = kkt.newton.base.strictness
    cdef double overlap, length, before, worst
    cdef int idle = 0
    cdef double* effect
    cdef list earlier = []
    step, left = first.step, plus(floats(side), -1, floats(first.image), size)
    scaled = empty(size)
    cdef double* residual = writable(left)
    cdef double* error = writable(scaled)
    for j in range(size):
        error[j] = residual[j] * strictness[j]
    while len(earlier) < most_steps and best.error > 1 and idle < MOST_STAGNANT_STEPS:
        # From here on, its image is in units of the goals, and its error is the square of that.
        correction = kkt.precondition(left)
        effect = writable(correction.image)
        for j in range(size):
            effect[j] *= strictness[j]
        for other in earlier:
            overlap = -dot(effect, floats(other.image), size) / other.error
            add_to(unknowns, overlap, floats(other.step), writable(correction.step))
            add_to(size, overlap, floats(other.image), effect)
        correction.error = dot(effect, effect, size)
        if not 0 < correction.error < INFINITY:
            break
        length, before = dot(error, effect, size) / correction.error, dot(error, error, size)
        step = plus(floats(step), length, floats(correction.step), unknowns)
        for j in range(size):
            error[j] -= length * effect[j]
            residual[j] = error[j] / strictness[j]
        earlier.append(correction)
        idle = idle + 1 if dot(error, error, size) > STAGNANT * STAGNANT * before else 0
        worst = largest(scaled)
        if worst < best.error:
            best = attempt_of(step, plus(floats(side), -1, residual, size), worst)
    return best
