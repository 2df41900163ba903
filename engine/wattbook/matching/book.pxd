cimport cython
from libc.stdint cimport int64_t

from wattbook.matching.answers cimport Answers
from wattbook.matching.ladder cimport Ladder, Level, Queued

cdef class Book

@cython.final
cdef class Account:
    cdef readonly str name
    cdef readonly dict orders, flexible
    cdef readonly Answers answers

@cython.final
cdef class Order(Queued):
    cdef readonly str id
    cdef readonly Account account
    cdef readonly Book book
    cdef readonly bint is_buy
    cdef readonly int64_t ticks, priority
    cdef public object bus, expires

@cython.final
cdef class Book:
    cdef readonly object key, period
    cdef int64_t digest
    cdef public double gate
    cdef readonly Ladder bids, asks
    cdef readonly Level auction_only
    cdef public bint frozen, served
    cdef public int64_t changed
    cdef readonly dict sides, positions, schedules
    cdef readonly set winners

    @cython.locals(order=Order)
    cpdef Order new_order(
        self, str order_id, Account account, bint is_buy, int64_t ticks, int64_t lots, int64_t priority
    )
