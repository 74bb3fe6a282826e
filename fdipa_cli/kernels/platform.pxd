cdef extern from "platform.h" nogil:
    ctypedef void wide_void "WIDE_VOID"
    int take_next(int* counter)
    void publish(int* flag)
    void wait_for(int* flag)
