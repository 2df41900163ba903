cdef extern from "wattbook/formats/scans.h":
    Py_ssize_t line_count "wattbook_line_count"(str block) except -1
    bint are_bare "wattbook_are_bare"(list cells)
    object cut "wattbook_cut"(str block, str mark, Py_ssize_t width, list recent)
