cimport cython

cdef object Accepted, Cancelled, Rejected, Trade

cdef class Outbox:
    cdef readonly object size
    cdef readonly dict events, consequences
    cdef readonly list trades
    cdef readonly Py_ssize_t rejected

    cpdef add(self, events)
    cdef _tell(self, participant, event)

cdef list _listed(dict lists, participant)
