cimport cython

from wattbook.formats cimport scans

cpdef Py_ssize_t line_count(str block) except -1
@cython.locals(cell=str)
cpdef list bare_names(list cells, default)
@cython.locals(cell=str)
cdef bint _is_full(list column) except -1

cdef class ColumnCutter:
    cdef str _mark
    cdef Py_ssize_t _width
    cdef list _recent
