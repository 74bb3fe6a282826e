# The data of NumPy vectors, for kernels that are called many times an iteration. Each typed memoryview would take
# longer to make than a short loop takes to run.

cimport numpy as cnp


cdef inline bint is_plain(values, int kind) noexcept:
    """Whether it is an ndarray, of no subclass, that the kernels can read and write as this type."""
    return cnp.PyArray_CheckExact(values) and cnp.PyArray_TYPE(values) == kind and cnp.PyArray_ISCARRAY(values)


cdef inline void* data_of(object array, int kind, int flags) except NULL:
    if not cnp.PyArray_Check(array) or cnp.PyArray_TYPE(<cnp.ndarray>array) != kind:
        raise ValueError("an array has the wrong type")
    if not cnp.PyArray_CHKFLAGS(<cnp.ndarray>array, flags) or not cnp.PyArray_ISNOTSWAPPED(<cnp.ndarray>array):
        raise ValueError("an array is not contiguous, or is read-only")
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline const double* floats(object array) except NULL:
    return <double*>data_of(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_C_CONTIGUOUS)


cdef inline double* writable(object array) except NULL:
    return <double*>data_of(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_C_CONTIGUOUS | cnp.NPY_ARRAY_WRITEABLE)


cdef inline const int* ints(object array) except NULL:
    """Where a long has 32 bits too, NumPy may give an int32 either name."""
    if sizeof(long) == sizeof(int) and cnp.PyArray_Check(array):
        if cnp.PyArray_TYPE(<cnp.ndarray>array) == cnp.NPY_LONG:
            return <int*>data_of(array, cnp.NPY_LONG, cnp.NPY_ARRAY_C_CONTIGUOUS)
    return <int*>data_of(array, cnp.NPY_INT, cnp.NPY_ARRAY_C_CONTIGUOUS)


cdef inline object of_type(Py_ssize_t size, int kind):
    cdef cnp.npy_intp shape = size
    return cnp.PyArray_SimpleNew(1, &shape, kind)


cdef inline object empty(Py_ssize_t size):
    return of_type(size, cnp.NPY_DOUBLE)


cdef inline object zeros(Py_ssize_t size):
    cdef cnp.npy_intp shape = size
    return cnp.PyArray_ZEROS(1, &shape, cnp.NPY_DOUBLE, 0)
