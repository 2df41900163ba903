cimport cython

from wattbook.matching.answers cimport Answers

@cython.final
cdef class Account:
    cdef readonly str name
    cdef readonly dict orders, flexible
    cdef readonly Answers answers
