cimport cython

from wattbook.matching cimport native

cdef object _LIMIT, _CANCEL, _MODIFY, _ACCEPTED, _CANCELLED, _TRADE, _REJECTED
cdef Py_ssize_t _LIMIT_SENDER, _LIMIT_TIME, _CANCEL_SENDER, _CANCEL_TIME, _MODIFY_SENDER, _MODIFY_TIME
cdef Py_ssize_t _PERIOD, _QUANTITY, _REASON

@cython.locals(at=Py_ssize_t, passed=list, events=list, nothing=list, kind=object)
cpdef play_usual(list rows, list answers, apply, advance, set ready, bint brief)
@cython.locals(events=list, notable=list)
cpdef list count_events(list answers, list quantities, dict reasons, examples)
