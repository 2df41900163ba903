cimport cython
from libc.stdint cimport int64_t

from wattbook.matching cimport digests
from wattbook.matching.book cimport Account, Book, Order
from wattbook.matching.ladder cimport Ladder, Level
from wattbook.matching.state cimport MarketState

cdef object Accepted, Cancelled, Trade
cdef int _GTC, _IOC, _FOK, _AUCTION

cdef int _tif_code(str tif) except -1
@cython.locals(flags=int64_t)
cdef int64_t _flags(bint is_buy, int tif, expires, bus) except -1

@cython.final
cdef class Trading:
    cdef MarketState _state
    cdef readonly int64_t resting
    cdef list _expiries, _overdue

    @cython.locals(state=MarketState)
    cpdef int64_t accept(self, Account account, str command_id, int64_t digest) except -1
    @cython.locals(
        state=MarketState, book=Book, order=Order, tif=int, seq=int64_t, is_buy=bint,
        stays=bint, ticks=int64_t, lots=int64_t, digest=int64_t,
    )
    cdef int64_t limit(
        self, Account account, str order_id, str side, period, double price, double quantity,
        str time_in_force, expires, bus, list events,
    ) except -1
    @cython.locals(order=Order)
    cdef double cancel(self, Account account, str command_id, str order_id) except -1
    @cython.locals(
        state=MarketState, order=Order, events=list, auction_only=bint, ticks=int64_t,
        lots=int64_t,
    )
    cdef list modify(self, Account account, command)
    @cython.locals(order=Order)
    cdef Order _own_order(self, Account account, str order_id)
    @cython.locals(ladder=Ladder, level=Level, resting=Order, worst=int64_t, lots=int64_t)
    cdef _match(self, Order order, list events)
    cdef bint _is_self_trade(self, Order order, Order resting) except -1
    @cython.locals(state=MarketState, positions=dict)
    cdef _trade(self, Order buy, Order sell, int64_t resting_ticks, int64_t lots)
    @cython.locals(ladder=Ladder, level=Level, resting=Order, worst=int64_t, missing=int64_t)
    cdef bint _can_fill(self, Order order) except -1
    @cython.locals(book=Book)
    cpdef rest(self, Order order, bint auction_only)
    cpdef reduce(self, Order order, int64_t lots)
    cpdef withdraw(self, Order order, reason)
    @cython.locals(state=MarketState)
    cdef _cancelled(self, Order order, reason)
    cdef _remove(self, Order order)
