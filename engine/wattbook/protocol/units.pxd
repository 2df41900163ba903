cimport cython

@cython.final
cdef class Grid:
    cdef readonly double numerator, denominator
    cdef double _most

    @cython.locals(exact=double, nearest=cython.longlong)
    cpdef long long steps(self, double value) except? -1
    cpdef double value(self, double steps) noexcept
