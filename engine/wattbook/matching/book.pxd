cimport cython
from libc.stdint cimport int64_t

from wattbook.matching.answers cimport Answers
from wattbook.matching.ladder cimport Level, Queued, Side
from wattbook.matching.lines cimport Room

cdef class Book

@cython.final
@cython.no_gc
cdef class Wallet:
    cdef public double owed, paid
    cdef public dict terms

@cython.final
cdef class Stake:
    cdef public double bought, sold, auctioned

@cython.final
@cython.no_gc
cdef class Place:
    cdef readonly object bus
    cdef readonly Py_ssize_t zone
    cdef readonly int64_t digest

@cython.final
cdef class Account:
    cdef readonly str name
    cdef readonly Wallet wallet
    cdef readonly dict orders, flexible, places
    cdef readonly int64_t slices
    cdef readonly Answers answers
    cdef public object limits

@cython.final
cdef class Order(Queued):
    cdef readonly str id
    cdef readonly Account account
    cdef readonly Book book
    cdef readonly bint is_buy
    cdef public bint post_only
    cdef readonly int64_t ticks, priority
    cdef public int64_t peak, hidden
    cdef public Py_ssize_t zone
    cdef public object bus, expires

@cython.final
cdef class Book:
    cdef readonly object key, period
    cdef int64_t digest
    cdef public double gate
    cdef public Side bids, asks
    cdef readonly Level auction_only
    cdef public bint frozen, served
    cdef public int64_t changed, room_since, rooms_set
    cdef readonly dict sides, stakes, positions, awarded, schedules
    cdef readonly list crossings
    cdef readonly Room room
    cdef readonly set winners

    @cython.locals(order=Order)
    cpdef Order new_order(
        self, str order_id, Account account, bint is_buy, int64_t ticks, int64_t lots, int64_t priority
    )
    @cython.locals(stake=Stake)
    cpdef Stake stake(self, str participant)
    cpdef deliver(self, int64_t seq, int64_t lots, str seller_bus, str buyer_bus)
