cdef inline double towards(double product, double low, double high) noexcept nogil:
    """How far a complementarity product must move to lie in [low, high], but down by no more than `high`."""
    return max(min(max(product, low), high) - product, -high)
