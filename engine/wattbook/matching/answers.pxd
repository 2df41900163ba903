cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from wattbook.matching cimport native

cdef uint64_t _ALL_BITS, _MISSING_ORDER, _SCATTER, _BUCKET_SIZE, _EACH_BYTE, _ONE_MORE

cdef uint64_t _tag(uint64_t key) noexcept

@cython.final
cdef class _Generation:
    cdef int64_t count, _room, _shift
    cdef size_t _last_bucket
    cdef uint64_t[::1] _buckets
    cdef uint32_t[::1] _places
    cdef uint64_t[::1] log
    cdef dict rejections

    @cython.locals(place=int64_t)
    cdef int _index(self) except -1
    cdef int add(self, uint64_t key, uint64_t mark) except -1
    @cython.locals(bucket=size_t, held=uint64_t)
    cdef int _file(self, uint64_t key, int64_t place) except -1
    @cython.locals(bucket=size_t, held=uint64_t, word=uint64_t, differences=uint64_t, place=int64_t)
    cdef int64_t find(self, uint64_t key) except -2

@cython.final
cdef class Answers:
    cdef _Generation _recent, _older
    cdef object _id
    cdef uint64_t _key

    cpdef bint has(self, str command_id) except -1
    cdef int remember(self, str command_id, int64_t seq, int64_t digest, int64_t keep) except -1
    cdef int remember_missing_order(self, str command_id, int64_t seq, int64_t digest, int64_t keep) except -1
    @cython.locals(generation=_Generation, place=int64_t, mark=uint64_t, key=uint64_t)
    cpdef first(self, str participant, str command_id)
