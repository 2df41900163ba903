cimport cython
from libc.stdint cimport int64_t

from wattbook.matching cimport digests, native
from wattbook.matching.book cimport Account, Book, Order
from wattbook.matching.ladder cimport Level
from wattbook.matching.state cimport MarketState
from wattbook.matching.trading cimport Trading

cdef object Accepted, Cancelled, Rejected, Cancel, Limit, Modify, Query
cdef dict _KINDS
cdef Py_ssize_t _LONGEST_ID, _ID, _SIDE, _PERIOD, _PRICE, _QUANTITY, _TIF, _EXPIRES, _BUS, _PEAK, _POST_ONLY
cdef Py_ssize_t _CANCELLED, _MODIFIED, _NEW_PRICE, _NEW_QUANTITY

cdef bint _is_new(Account account, str command_id) except -1
@cython.locals(detail=str)
cdef _no_such_order(int64_t seq, str participant, str command_id, str order_id)

cdef class Market:
    cdef MarketState _state
    cdef Trading _trading
    cdef readonly object _parts

    @cython.locals(account=Account, command_id=str)
    cpdef list apply(self, str participant, command)
    @cython.locals(state=MarketState)
    cpdef list advance(self, double time)
    @cython.locals(state=MarketState, book=Book, bid=Level, ask=Level)
    cpdef tuple best(self, period, bus=*)
    cpdef list limit(
        self, str participant, str id, str side, period, price, quantity, str tif=*, expires=*, bus=*,
        peak=*, post_only=*,
    )
    cpdef double cancel(self, str participant, str id, str order) except -1
    @cython.locals(events=list, seq=int64_t)
    cdef list _limit(self, Account account, command, str command_id)
    @cython.locals(order=Order, seq=int64_t)
    cdef list _cancel(self, Account account, command, str command_id, str order_id)
    @cython.locals(order=Order, order_id=str, digest=int64_t)
    cdef list _modify(self, Account account, command, str command_id)
    cdef list _missing(self, Account account, str command_id, str order_id, int64_t digest)
    @cython.locals(events=list)
    cdef list _unless_rejected(self, str participant, command)
