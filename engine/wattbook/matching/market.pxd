cimport cython
from libc.stdint cimport int64_t

from wattbook.matching.book cimport Account, Book
from wattbook.matching.ladder cimport Level
from wattbook.matching.state cimport MarketState
from wattbook.matching.trading cimport Trading

cdef object Accepted, Cancelled, astuple, Cancel, Limit, Modify, Query
cdef dict _KINDS
cdef Py_ssize_t _LONGEST_ID

cdef bint _is_new(Account account, str command_id) except -1

cdef class Market:
    cdef MarketState _state
    cdef Trading _trading
    cdef readonly object _parts

    @cython.locals(account=Account, command_id=str)
    cpdef list apply(self, str participant, command)
    @cython.locals(state=MarketState)
    cpdef list advance(self, double time)
    @cython.locals(state=MarketState, book=Book, bid=Level, ask=Level)
    cpdef tuple best(self, period)
    @cython.locals(account=Account, events=list)
    cpdef list limit(
        self, str participant, str id, str side, period, price, quantity, str tif=*, expires=*, bus=*
    )
    @cython.locals(account=Account)
    cpdef double cancel(self, str participant, str id, str order) except -1
    @cython.locals(events=list, seq=int64_t)
    cdef list _limit(self, Account account, tuple row)
    @cython.locals(seq=int64_t)
    cdef list _cancel(self, Account account, str command_id, str order)
