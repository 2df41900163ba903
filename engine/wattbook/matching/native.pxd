from libc.stdint cimport uint64_t

cdef extern from "wattbook/matching/native.h":
    uint64_t text_key "wattbook_text_key"(object text) except? 18446744073709551615ULL
    Py_ssize_t slot "wattbook_slot"(object kind, object name) except -1
    object read "wattbook_read"(object owner, Py_ssize_t slot)
