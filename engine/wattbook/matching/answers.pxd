cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef uint64_t _ALL_BITS, _MIXER, _SCATTER

@cython.locals(key=uint64_t, letter=Py_UCS4)
cdef uint64_t _key_of(str command_id) except 0

@cython.final
cdef class _Generation:
    cdef int64_t bits, count
    cdef uint64_t[::1] slots
    cdef public dict rejections

    @cython.locals(index=int64_t, last=int64_t)
    cdef int64_t place(self, uint64_t key) noexcept
    @cython.locals(index=int64_t)
    cdef int add(self, uint64_t key, uint64_t mark) except -1
    @cython.locals(index=Py_ssize_t)
    cpdef add_all(self, uint64_t[::1] slots)
    @cython.locals(index=Py_ssize_t, filled=Py_ssize_t)
    cdef _pack(self, uint64_t[::1] packed)

@cython.final
cdef class Answers:
    cdef _Generation _recent, _older
    cdef uint64_t _key

    @cython.locals(key=uint64_t, recent=_Generation, older=_Generation)
    cpdef bint look_up(self, str command_id) except -1
    cdef int remember(self, int64_t seq, int64_t digest, int64_t keep) except -1
    @cython.locals(key=uint64_t, generation=_Generation, mark=int64_t)
    cpdef first(self, str participant, str command_id)
