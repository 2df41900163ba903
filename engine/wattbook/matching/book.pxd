cimport cython

from wattbook.matching.account cimport Account

cdef class Level
cdef class Book

@cython.final
cdef class Order:
    cdef readonly str id
    cdef readonly Account account
    cdef readonly Book book
    cdef readonly bint is_buy
    cdef readonly long long ticks, lots, priority
    cdef public object bus, expires
    cdef readonly Level level
    cdef Order ahead, behind

@cython.locals(order=Order)
cpdef Order new_order(str order_id, Account account, Book book, bint is_buy, long long ticks, long long lots, long long priority)

@cython.final
cdef class Level:
    cdef readonly long long rank, lots
    cdef Order first, last

    cdef void append(self, Order order) noexcept
    cdef void remove(self, Order order) noexcept
    @cython.locals(order=Order)
    cpdef list orders(self)

@cython.locals(level=Level)
cdef Level new_level(long long rank)

@cython.final
cdef class Ladder:
    cdef readonly list levels
    cdef Py_ssize_t _tidy_at

    @cython.locals(level=Level)
    cpdef Level best(self)
    @cython.locals(level=Level, low=Py_ssize_t, middle=Py_ssize_t, high=Py_ssize_t)
    cdef Level level(self, long long rank)
    @cython.locals(level=Level)
    cpdef list top(self, Py_ssize_t count)
    cdef _tidy(self)

@cython.final
cdef class Book:
    cdef readonly object key, period
    cdef public double gate
    cdef readonly Ladder bids, asks
    cdef readonly Level auction_only
    cdef public bint frozen, served
    cdef public long long changed
    cdef readonly dict sides, positions, schedules
    cdef readonly set winners
