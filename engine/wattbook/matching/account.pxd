cimport cython

@cython.final
cdef class Account:
    cdef readonly str name
    cdef readonly dict orders, flexible
    cdef public dict recent, older

    cpdef bint has_answered(self, str command_id) except -1
    cdef int remember(self, str command_id, long long seq, long long digest, Py_ssize_t keep) except -1
