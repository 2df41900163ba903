from libc.stdint cimport int64_t

from wattbook.matching cimport native

cpdef int64_t of_limit(int64_t period, int64_t ticks, int64_t lots, int64_t flags) noexcept
cpdef int64_t of_terms(expires, bus, int64_t peak, bint post_only) except -1
cpdef int64_t of_text(str text) except -1
cdef int64_t _with_number(int64_t digest, int64_t number) noexcept
cdef int64_t _mixed(int64_t digest, int64_t part) noexcept
