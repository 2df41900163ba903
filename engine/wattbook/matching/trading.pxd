cimport cython

from wattbook.matching.account cimport Account
from wattbook.matching.book cimport Book, Ladder, Level, Order, new_order
from wattbook.matching.digest cimport cancel_digest, limit_digest
from wattbook.matching.state cimport MarketState

cdef object Accepted, Cancelled, Trade

@cython.final
cdef class Trading:
    cdef MarketState _state
    cdef readonly long long resting
    cdef list _expiries, _overdue

    @cython.locals(seq=cython.longlong)
    cpdef list accept(self, Account account, str command_id, long long digest)
    @cython.locals(
        state=MarketState, book=Book, order=Order, side=str, tif=str, events=list, is_buy=bint, stays=bint,
        auction_only=bint, ticks=cython.longlong, lots=cython.longlong, digest=cython.longlong,
    )
    cdef list limit(self, Account account, str order_id, command)
    @cython.locals(order=Order, events=list)
    cdef list cancel(self, Account account, str command_id, str order_id)
    @cython.locals(
        state=MarketState, order=Order, events=list, auction_only=bint, ticks=cython.longlong,
        lots=cython.longlong,
    )
    cdef list modify(self, Account account, command, long long digest)
    @cython.locals(order=Order)
    cdef Order _own_order(self, Account account, str order_id)
    @cython.locals(ladder=Ladder, level=Level, resting=Order, worst=cython.longlong, lots=cython.longlong)
    cdef _match(self, Order order, list events)
    cdef bint _is_self_trade(self, Order order, Order resting) except -1
    @cython.locals(state=MarketState, positions=dict)
    cdef _trade(self, Order buy, Order sell, long long resting_ticks, long long lots)
    @cython.locals(ladder=Ladder, level=Level, resting=Order, worst=cython.longlong, missing=cython.longlong)
    cdef bint _can_fill(self, Order order) except -1
    @cython.locals(book=Book)
    cpdef rest(self, Order order, bint auction_only)
    cpdef reduce(self, Order order, long long lots)
    cpdef withdraw(self, Order order, reason)
    @cython.locals(state=MarketState)
    cdef _cancelled(self, Order order, reason)
    cdef _remove(self, Order order)
