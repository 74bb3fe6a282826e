cdef int factor_panel(double* a, int height, int width, int lda, const double* tiny, double* reciprocals) noexcept nogil
