cimport cython

cdef object Cancel, CancelAll, Limit, Modify

cpdef bint is_plain(command) except -1
cdef bint _all_plain(list commands) except -1

@cython.final
cdef class _Bucket:
    cdef double level, rate

    cdef refill(self, double seconds)

cdef class Throttle:
    cdef object _limits
    cdef _Bucket _messages, _commands, _work, _refusals
    cdef double _updated, _flooding_until

    @cython.locals(elapsed=double, bucket=_Bucket, commands=list)
    cpdef admit(self, payload, double now)
