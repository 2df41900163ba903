from libc.stdint cimport int64_t, uint64_t

cdef extern from "wattbook/matching/native.h":
    uint64_t text_key "wattbook_text_key"(object text) except? 18446744073709551615ULL
    Py_ssize_t place_among "wattbook_place_among"(object numbers, Py_ssize_t count, int64_t number) noexcept
    int insert "wattbook_insert"(object numbers, Py_ssize_t count, Py_ssize_t place, int64_t number) except -1
    Py_ssize_t slot "wattbook_slot"(object kind, object name) except -1
    object read "wattbook_read"(object owner, Py_ssize_t slot)
