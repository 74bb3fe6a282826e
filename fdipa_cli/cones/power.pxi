# The power cone x₀^α·x₁^(1 − α) ≥ |x₂|. Its dual has the barrier
# −log(φ − s₂) − log(φ + s₂) − (1 − α)·log s₀ − α·log s₁, where φ = (s₀/α)^α·(s₁/(1 − α))^(1 − α).


cdef inline double weighted_mean(double u, double v, double alpha) noexcept nogil:
    return v * pow(u / v, alpha)


cdef inline bint in_power(const double* v, double alpha, bint dual) noexcept nogil:
    if not (v[0] > 0 and v[1] > 0):
        return False
    if dual:
        return weighted_mean(v[0] / alpha, v[1] / (1 - alpha), alpha) > fabs(v[2])
    return weighted_mean(v[0], v[1], alpha) > fabs(v[2])


cdef inline void power_barrier(const double* s, double alpha, Barrier* b) noexcept nogil:
    cdef double phi = weighted_mean(s[0] / alpha, s[1] / (1 - alpha), alpha), sign, fraction
    cdef int k
    b.count, b.other = 2, 1
    for k in range(2):
        sign = 2 * k - 1
        fraction = phi / (phi + sign * s[2])
        b.slopes[k][0], b.slopes[k][1] = fraction * alpha / s[0], fraction * (1 - alpha) / s[1]
        b.slopes[k][2] = sign * fraction / phi
        b.bends[k] = alpha * (1 - alpha) * fraction
    b.exponents[0], b.exponents[1], b.logs[0], b.logs[1] = alpha, 1 - alpha, 1 - alpha, alpha


cdef inline void power_shadow(const double* x, double alpha, double* s) noexcept nogil:
    """The s at which the barrier's gradient is −x, by Newton's method on log z, where z = (φ² − s₂²)/s₂²."""
    cdef double a = (1 + alpha) / (2 * alpha), b = (2 - alpha) / (2 - 2 * alpha), r = 0, z, step
    cdef double mean = weighted_mean(x[0], x[1], alpha), depth
    if fabs(x[2]) > SETTLED * SETTLED * mean:
        depth = 2 * log1p((mean - fabs(x[2])) / fabs(x[2]))
        z = depth / 2 + expm1(depth / 2) ** 2 / (weighted_mean(a, b, alpha) ** 2)
        for _ in range(MOST_STEPS):
            step = depth - 2 * alpha * log1p(a * z) - 2 * (1 - alpha) * log1p(b * z) + log1p(z)
            step /= z * ((1 + alpha) / (1 + a * z) + (2 - alpha) / (1 + b * z) - 1 / (1 + z))
            z *= exp(min(max(step, -2), 2))
            if fabs(step) <= SETTLED:
                break
        r = 1 / z
    s[0], s[1] = 2 * alpha * (r + a) / x[0], 2 * (1 - alpha) * (r + b) / x[1]
    s[2] = -2 * r / x[2] if r else 0
