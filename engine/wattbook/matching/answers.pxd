cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef uint64_t _ALL_BITS, _LOW_BITS, _MISSING_ORDER, _MIXER, _SCATTER

@cython.final
cdef class _Generation:
    cdef int64_t count, _indexed, _bits
    cdef uint64_t[::1] log, _slots
    cdef dict rejections
    cdef uint64_t highest

    cdef int add(self, uint64_t key, uint64_t counter, uint64_t mark) except -1
    @cython.locals(place=int64_t)
    cdef int64_t find(self, uint64_t key, uint64_t counter) except -2
    @cython.locals(key=uint64_t)
    cdef int _index(self) except -1
    @cython.locals(index=int64_t, entry=uint64_t)
    cdef int64_t _slot(self, uint64_t key) except -1

@cython.final
cdef class Answers:
    cdef _Generation _recent, _older
    cdef str _id
    cdef uint64_t _key, _counter

    @cython.locals(key=uint64_t, counter=uint64_t, code=uint64_t, letter=Py_UCS4)
    cdef _read(self, str command_id)
    @cython.locals(key=uint64_t, counter=uint64_t)
    cpdef bint has(self, str command_id) except -1
    cdef int remember(self, str command_id, int64_t seq, int64_t digest, int64_t keep) except -1
    cdef int remember_missing_order(self, str command_id, int64_t seq, int64_t digest, int64_t keep) except -1
    @cython.locals(generation=_Generation, place=int64_t, mark=uint64_t)
    cpdef first(self, str participant, str command_id)
