from cpython.exc cimport PyErr_CheckSignals


cdef inline int check_signals() except -1 with gil:
    return PyErr_CheckSignals()


cdef inline int allow_interrupt(double* unchecked, double work) except -1 nogil:
    """Count `work` multiply-adds, and let Ctrl-C through every few hundredths of a second."""
    unchecked[0] += work
    if unchecked[0] > 1e8:
        unchecked[0] = 0
        check_signals()
    return 0
