cimport cython
from libc.stdint cimport int64_t

@cython.final
cdef class Grid:
    cdef readonly double numerator, denominator
    cdef double _most

    @cython.locals(exact=double, halfway=double, nearest=int64_t)
    cpdef int64_t steps(self, double value) except? -1
    cpdef double value(self, double steps) noexcept
