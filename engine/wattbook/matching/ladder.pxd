cimport cython
from libc.stdint cimport int64_t

cdef class Level

cdef class Queued:
    cdef readonly int64_t lots
    cdef readonly Level level
    cdef Queued ahead, behind

@cython.final
cdef class Level:
    cdef readonly int64_t rank, lots
    cdef Queued first, last

    cdef void append(self, Queued order) noexcept
    cdef void remove(self, Queued order) noexcept
    @cython.locals(order=Queued)
    cpdef list orders(self)

@cython.locals(level=Level)
cdef Level new_level(int64_t rank)

@cython.final
cdef class Ladder:
    cdef readonly list levels
    cdef Py_ssize_t _tidy_at

    @cython.locals(level=Level)
    cpdef Level best(self)
    @cython.locals(level=Level, low=Py_ssize_t, middle=Py_ssize_t, high=Py_ssize_t)
    cdef Level level(self, int64_t rank)
    @cython.locals(level=Level)
    cpdef list top(self, Py_ssize_t count)
    cdef _tidy(self)
