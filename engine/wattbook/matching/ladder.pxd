cimport cython
from libc.stdint cimport int64_t

from wattbook.matching cimport native

cdef int64_t _CARRY, _NO_RANK
cdef Py_ssize_t _MOST_NEAR
cdef object heapify, heappop, heappush

cdef class Level

cdef class Queued:
    cdef readonly int64_t lots
    cdef readonly Level level
    cdef Queued ahead
    cdef readonly Queued behind

@cython.final
@cython.freelist(256)
cdef class Level:
    cdef readonly int64_t rank
    cdef int64_t lots, carry
    cdef readonly Queued first
    cdef Queued last

    cdef void append(self, Queued order) noexcept
    cdef void remove(self, Queued order) noexcept
    cdef void count(self, int64_t lots) noexcept
    @cython.locals(carry=object)
    cpdef total(self)
    @cython.locals(order=Queued)
    cpdef list orders(self)

@cython.locals(level=Level)
cdef Level new_level(int64_t rank)

@cython.final
cdef class Ladder:
    cdef readonly Py_ssize_t zone
    cdef readonly int64_t ceiling
    cdef list _near, _far_heap
    cdef bytearray _ranks
    cdef dict _far
    cdef int64_t _floor
    cdef Py_ssize_t _tidy_at, _tidy_far_at

    @cython.locals(level=Level)
    cpdef Level best(self)
    @cython.locals(level=Level, count=Py_ssize_t, place=Py_ssize_t)
    cdef Level level(self, int64_t rank)
    @cython.locals(level=Level)
    cpdef list top(self, Py_ssize_t count)
    @cython.locals(level=Level, key=object)
    cdef Level _far_level(self, int64_t rank)
    @cython.locals(level=Level)
    cdef bint _refill(self) except -1
    @cython.locals(level=Level, place=Py_ssize_t)
    cdef _set_near(self, list levels)
    @cython.locals(level=Level)
    cdef _tidy(self)
    @cython.locals(level=Level)
    cdef _tidy_far(self)

@cython.final
cdef class Side:
    cdef readonly list ladders
    cdef list _by_zone

    @cython.locals(ladder=Ladder)
    cdef Ladder ladder(self, Py_ssize_t zone)
    @cython.locals(ladder=Ladder, level=Level, found=Level)
    cpdef Level best(self)
    @cython.locals(ladder=Ladder, level=Level)
    cpdef list depth(self, Py_ssize_t count)
