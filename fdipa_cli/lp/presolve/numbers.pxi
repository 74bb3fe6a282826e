# Tolerances and arithmetic that the rules share.

# A violation above this, relative to 1 + |bound|, is a conflict. It is a tenth of the solver's default tolerance.
cdef double FEASIBILITY = 1e-9
# Numbers this close, relative to their size, differ only by the rounding of a short calculation.
cdef double ROUNDING = 1e-13
# A sum that must reach a bound may miss it by this much: far too little to show in a residual.
cdef double NEGLIGIBLE = 1e-11


cdef struct Interval:
    double lower
    double upper


cdef inline double minus(double a, double b) noexcept:
    """a − b, and exactly 0 where only rounding would be left."""
    return 0.0 if fabs(a - b) < ROUNDING * fabs(a) else a - b


cdef inline double clamp(double value, double lower, double upper) noexcept:
    return min(max(value, lower), upper)


cdef inline bint exceeds(double a, double b) noexcept:
    """Whether a ≤ b is violated beyond doubt."""
    return a - b > FEASIBILITY * (1 + min(fabs(a), fabs(b)))


cdef inline Interval times(double factor, double lower, double upper) noexcept:
    return Interval(factor * lower, factor * upper) if factor > 0 else Interval(factor * upper, factor * lower)


cdef inline Interval over(double divisor, double lower, double upper) noexcept:
    return Interval(lower / divisor, upper / divisor) if divisor > 0 else Interval(upper / divisor, lower / divisor)
