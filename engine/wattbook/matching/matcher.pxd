cimport cython
from libc.stdint cimport int64_t

from wattbook.matching.book cimport Account, Book, Order, Stake
from wattbook.matching.ladder cimport Ladder, Level, Side
from wattbook.matching.state cimport MarketState

cdef object Cancelled, Trade
cdef int64_t _PLENTY

@cython.final
cdef class Matcher:
    cdef MarketState _state
    cdef readonly int64_t resting, room
    cdef readonly object expiries

    @cython.locals(resting=Order, worst=int64_t, lots=int64_t)
    cpdef match(self, Order order, list events)
    @cython.locals(
        side=Side, ladder=Ladder, level=Level, found=Order, first=Order, room=int64_t, seller=Py_ssize_t,
        buyer=Py_ssize_t,
    )
    cpdef Order counterpart(self, Book book, bint is_buy, Py_ssize_t zone, int64_t worst)
    cpdef bint is_self_trade(self, Order order, Order resting) except -1
    @cython.locals(state=MarketState, book=Book, seq=int64_t, ticks=double, buyer=Stake, seller=Stake)
    cpdef trade(self, Order buy, Order sell, int64_t resting_ticks, int64_t lots)
    @cython.locals(book=Book, account=Account, lots=int64_t)
    cpdef rest(self, Order order, bint auction_only)
    cpdef fill(self, Order order, int64_t lots)
    @cython.locals(hidden=int64_t)
    cpdef reduce(self, Order order, int64_t lots)
    cdef _shrink(self, Order order, int64_t shown, int64_t hidden)
    cpdef withdraw(self, Order order, reason, str detail)
    @cython.locals(state=MarketState)
    cpdef cancelled(self, Order order, reason, str detail)
    @cython.locals(account=Account)
    cpdef remove(self, Order order)

cdef int64_t _slices(Order order) noexcept
