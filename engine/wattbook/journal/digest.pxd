cdef object Accepted, Cancelled, Trade

cdef _row(event)
