cimport cython
from libc.stdint cimport int64_t

from wattbook.matching cimport digests
from wattbook.matching.book cimport Account, Book, Place
from wattbook.protocol.units cimport Grid

@cython.final
cdef class MarketState:
    cdef public bint live, any_halt
    cdef readonly bint midpoint, allow_self_trade, one_side, networked, has_fees
    cdef double _tax_rate, _buyer_fee, _seller_fee
    cdef public object on_new_account
    cdef public int64_t seq
    cdef public double time, deadline
    cdef readonly dict books, accounts, wallets, registrations, spellings
    cdef readonly object rules, settings, calendar, buses, halts, lines
    cdef readonly Grid tick, lot
    cdef int64_t min_ticks, max_ticks, max_lots
    cdef Py_ssize_t max_orders, ids_kept, _prune_at

    cpdef double cost(self, bint is_buy, double ticks) noexcept
    @cython.locals(place=Place)
    cpdef Place place(self, Account account, bus)
    cpdef int64_t next_seq(self) noexcept
    @cython.locals(account=Account)
    cpdef Account account(self, str name)
    @cython.locals(book=Book)
    cpdef Book book(self, period)
    @cython.locals(ticks=int64_t)
    cpdef int64_t ticks(self, double price) except? -1
    @cython.locals(lots=int64_t)
    cpdef int64_t lots(self, double quantity) except -1
    cpdef bint is_buy(self, str side) except -1
    cpdef check_unused(self, Account account, str order_id)
    cpdef check_room(self, Account account)
