cimport cython
from libc.stdint cimport int64_t

from wattbook.matching cimport digests
from wattbook.matching.book cimport Account, Book, Order, Place
from wattbook.matching.matcher cimport Matcher
from wattbook.matching.state cimport MarketState

cdef object Accepted, Cancelled
cdef int _GTC, _IOC, _FOK, _AUCTION

cdef int _tif_code(str tif) except -1

@cython.final
cdef class Trading:
    cdef MarketState _state
    cdef Matcher _matcher

    @cython.locals(state=MarketState)
    cpdef int64_t accept(self, Account account, str command_id, int64_t digest) except -1
    @cython.locals(state=MarketState, ticks=int64_t, lots=int64_t)
    cdef int64_t modify_digest(self, command, str order_id, price, quantity) except -1
    @cython.locals(
        state=MarketState, matcher=Matcher, book=Book, order=Order, place=Place, tif=int, seq=int64_t,
        is_buy=bint, stays=bint, unusual=bint, ticks=int64_t, lots=int64_t, flags=int64_t,
    )
    cdef int64_t limit(
        self, Account account, str order_id, str side, period, double price, double quantity,
        str time_in_force, expires, bus, peak, bint post_only, list events,
    ) except -1
    @cython.locals(state=MarketState)
    cdef _take_terms(self, Order order, int tif, expires, peak, bint post_only)
    cdef _check_slices(self, Order order, int64_t lots, int64_t before)
    @cython.locals(matcher=Matcher)
    cdef _enter(self, Order order, bint auction_only, list events)
    @cython.locals(matcher=Matcher, first=Order)
    cdef bint _can_trade(self, Order order, int64_t lots) except -1
    cdef double cancel(self, Order order, str command_id) except -1
    @cython.locals(
        state=MarketState, account=Account, book=Book, events=list, auction_only=bint, ticks=int64_t,
        lots=int64_t, before=int64_t, seq=int64_t,
    )
    cdef list modify(self, Order order, command, str command_id, price, quantity)
