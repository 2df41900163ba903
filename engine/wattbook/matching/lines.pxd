cimport cython
from libc.stdint cimport int64_t

cdef int64_t _PLENTY, _END

@cython.final
cdef class Lines:
    cdef readonly object entry
    cdef readonly dict zones
    cdef readonly int64_t widest
    cdef int64_t[::1] starts, cells, hints
    cdef int64_t zone_count, last_hint

@cython.final
cdef class Room:
    cdef readonly Lines lines
    cdef readonly object entry
    cdef int64_t[::1] left

    cpdef int64_t between(self, Py_ssize_t seller, Py_ssize_t buyer) except -1
    @cython.locals(lines=Lines, pair=int64_t, hint=int64_t)
    cdef bint still_blocked(self, Py_ssize_t seller, Py_ssize_t buyer) except -1
    cpdef carry(self, Py_ssize_t seller, Py_ssize_t buyer, int64_t lots)
    @cython.locals(
        lines=Lines, ours=int64_t, theirs=int64_t, most=int64_t, line=int64_t, factor=int64_t, loaded=int64_t,
        pair=int64_t, hint=int64_t,
    )
    cdef int64_t _walk(self, Py_ssize_t seller, Py_ssize_t buyer, int64_t lots) except -1
    @cython.locals(room=Room)
    cpdef Room copy(self, list amounts=*)
