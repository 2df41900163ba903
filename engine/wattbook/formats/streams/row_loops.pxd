cimport cython

cdef frozenset _SIDES, _TIMES_IN_FORCE
cdef object _LIMIT, _CANCEL, _MODIFY
cdef double _INFINITY

@cython.locals(at=Py_ssize_t, values=list)
cpdef list looked_up(dict known, list cells, list unknown)
@cython.locals(
    at=Py_ssize_t, kind=str, filled=bint, rows=list, kinds=list, ids=list, participants=list, times=list,
    sides=list, periods=list, prices=list, quantities=list, tifs=list, expiries=list, buses=list, orders=list,
    peaks=list, flags=list,
)
cpdef list usual_rows(dict columns)
cdef bint _finite(double number) noexcept
@cython.locals(periods=set, timed=bint)
cpdef tuple periods_and_times(list rows)
