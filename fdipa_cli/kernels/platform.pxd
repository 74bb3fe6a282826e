cdef extern from "platform.h" nogil:
    ctypedef void wide_void "WIDE_VOID"
    int take_next(int* counter)
    void publish(int* flag)
    void wait_for(int* flag)
    int published(int* flag)
    bint swap_if(int* state, int old, int new)
    void relax()
    void give_way()
    double clock_seconds()
