cimport cython
from libc.stdint cimport int64_t

from wattbook.matching.account cimport Account
from wattbook.matching.book cimport Book, Level
from wattbook.matching.state cimport MarketState
from wattbook.matching.trading cimport Trading

cdef object Cancel, Limit, Modify, Query
cdef dict _KINDS
cdef Py_ssize_t _LONGEST_ID

cdef class Market:
    cdef MarketState _state
    cdef Trading _trading
    cdef readonly object _desk

    @cython.locals(account=Account, command_id=str)
    cpdef list apply(self, str participant, command)
    @cython.locals(state=MarketState)
    cpdef list advance(self, double time)
    @cython.locals(state=MarketState, book=Book, bid=Level, ask=Level)
    cpdef tuple best(self, period)
