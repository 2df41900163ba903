cimport cython

from wattbook.matching cimport native

cdef frozenset _SIDES, _TIMES_IN_FORCE
cdef object _LIMIT, _CANCEL, _MODIFY
cdef double _INFINITY
cdef Py_ssize_t _PERIOD, _LIMIT_TIME, _CANCEL_TIME, _MODIFY_TIME

@cython.locals(at=Py_ssize_t, values=list)
cpdef list looked_up(dict known, list cells, list unknown)
cpdef list short_cells(cells, Py_ssize_t longest)
@cython.locals(
    at=Py_ssize_t, kind=str, filled=bint, rows=list, kinds=list, ids=list, participants=list, times=list,
    sides=list, periods=list, prices=list, quantities=list, tifs=list, expiries=list, buses=list, orders=list,
    peaks=list, flags=list,
)
cpdef list usual_rows(dict columns)
cdef bint _finite(double number) noexcept
@cython.locals(periods=set, times=list, timed=bint)
cpdef tuple periods_and_times(list rows, set known)
