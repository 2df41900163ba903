cimport cython
from libc.stdint cimport int64_t

from wattbook.protocol.units cimport Grid

cdef object Awarded, Basket, Cancelled, Flexible, Limit, Modify, OpenOrder, Trade, replace

cdef class OrderTracker:
    cdef dict __dict__
    cdef readonly object name
    cdef public dict orders
    cdef readonly int64_t seq
    cdef Grid _lot
    cdef set _children
    cdef frozenset _periods

    cpdef accepted(self, int64_t seq, command)
    cpdef apply(self, event)
    cdef _fill(self, order_id, double quantity)
    cdef _leave(self, order_id, double quantity)
