cimport cython

cdef double LAST_SECOND, _FIRST_FINE, _LAST_FINE

@cython.locals(per_second=double)
cpdef double epoch_seconds(double number) except -1
cpdef bint are_plain_times(times) except -1
cpdef bint are_in_order(times) except -1
@cython.locals(converted=list)
cpdef list in_seconds(times)
