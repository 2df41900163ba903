cimport cython
from libc.stdint cimport int64_t

from wattbook.matching.account cimport Account

cdef class Level
cdef class Book

@cython.final
@cython.freelist(64)
cdef class Order:
    cdef readonly str id
    cdef readonly Account account
    cdef readonly Book book
    cdef readonly bint is_buy
    cdef readonly int64_t ticks, lots, priority
    cdef public object bus, expires
    cdef readonly Level level
    cdef Order ahead, behind

@cython.final
cdef class Level:
    cdef readonly int64_t rank, lots
    cdef Order first, last

    cdef void append(self, Order order) noexcept
    cdef void remove(self, Order order) noexcept
    @cython.locals(order=Order)
    cpdef list orders(self)

@cython.locals(level=Level)
cdef Level new_level(int64_t rank)

@cython.final
cdef class Ladder:
    cdef readonly list levels
    cdef Py_ssize_t _tidy_at

    @cython.locals(level=Level)
    cpdef Level best(self)
    @cython.locals(level=Level, low=Py_ssize_t, middle=Py_ssize_t, high=Py_ssize_t)
    cdef Level level(self, int64_t rank)
    @cython.locals(level=Level)
    cpdef list top(self, Py_ssize_t count)
    cdef _tidy(self)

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
