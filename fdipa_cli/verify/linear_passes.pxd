# What the judge's compiled passes share.

from fdipa_cli.kernels.views cimport floats


cdef inline const double* sized(array, Py_ssize_t count) except NULL:
    if len(array) != count:
        raise ValueError(f"a vector has {len(array)} entries, not {count}")
    return floats(array)


cdef inline double least(double a, double b) noexcept nogil:
    """NaN if either is, like the next."""
    return a if (a < b) | (a != a) else b


cdef inline double most(double a, double b) noexcept nogil:
    return a if (a > b) | (a != a) else b
