cimport cython
from libc.stdint cimport int64_t

@cython.final
cdef class Grid:
    cdef readonly double numerator, denominator
    cdef double _most
    cdef bint _single_precision

    @cython.locals(exact=double, halfway=double, nearest=int64_t)
    cpdef int64_t steps(self, double value) except? -1
    cdef int64_t _from_single(self, double value, int64_t nearest) except? -1
    cpdef double value(self, double steps) noexcept
