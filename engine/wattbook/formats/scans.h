/* The twins of scans.py, which says what each does. The tests hold both to the same results. */

#include <Python.h>
#include <stdint.h>
#include <string.h>

#define WATTBOOK_LONGEST_KEPT 26 /* a time with its offset; longer cells are mostly ids, which never repeat */

static inline Py_ssize_t wattbook_line_count(PyObject *block) {
    if (!PyUnicode_Check(block)) return PyErr_BadArgument() - 1;
    const int kind = PyUnicode_KIND(block);
    const char *at = PyUnicode_DATA(block);
    const Py_ssize_t size = PyUnicode_GET_LENGTH(block);
    Py_ssize_t count = 0;
    if (kind == PyUnicode_1BYTE_KIND) {
        for (const char *end = at + size; (at = memchr(at, '\n', end - at)) != NULL; at++) count++;
    } else {
        for (Py_ssize_t index = 0; index < size; index++) count += PyUnicode_READ(kind, at, index) == '\n';
    }
    return count;
}

static inline int wattbook_are_bare(PyObject *cells) {
    static unsigned char bare[128];
    if (!bare['a'])
        for (int letter = '!'; letter <= '~'; letter++) bare[letter] = strchr("\"'+,.", letter) == NULL;
    if (!PyList_Check(cells)) return 0;
    unsigned char all = 1;
    for (Py_ssize_t row = 0; row < PyList_GET_SIZE(cells); row++) {
        PyObject *cell = PyList_GET_ITEM(cells, row);
        if (!PyUnicode_CheckExact(cell) || !PyUnicode_IS_ASCII(cell)) return 0;
        const Py_UCS1 *letters = PyUnicode_1BYTE_DATA(cell);
        for (Py_ssize_t at = 0, size = PyUnicode_GET_LENGTH(cell); at < size; at++) all &= bare[letters[at]];
    }
    return all;
}

static inline PyObject *wattbook_cell(PyObject *block, Py_ssize_t start, Py_ssize_t size, PyObject *recent) {
    if (size < 2 || !PyUnicode_IS_ASCII(block)) return PyUnicode_Substring(block, start, start + size);
    const Py_UCS1 *letters = PyUnicode_1BYTE_DATA(block) + start;
    Py_ssize_t place = -1;
    if (size <= WATTBOOK_LONGEST_KEPT && PyList_GET_SIZE(recent) > 0) {
        uint64_t key = 0, word;
        if (size < 8) {
            for (Py_ssize_t at = 0; at < size; at++) key = key << 8 | letters[at];
        } else {
            for (Py_ssize_t at = 0; at < size; at += 8) {
                memcpy(&word, letters + (at + 8 <= size ? at : size - 8), 8);
                key = (key ^ key >> 32 ^ word) * 0xD6E8FEB86659FD93ULL;
            }
        }
        key = (key ^ key >> 32) * 0x9E3779B97F4A7C15ULL >> 32;
        place = (Py_ssize_t)(key * (uint32_t)PyList_GET_SIZE(recent) >> 32);
        PyObject *kept = PyList_GET_ITEM(recent, place);
        if (PyUnicode_CheckExact(kept) && PyUnicode_IS_ASCII(kept) && PyUnicode_GET_LENGTH(kept) == size &&
            memcmp(PyUnicode_1BYTE_DATA(kept), letters, size) == 0)
            return Py_NewRef(kept);
    }
    PyObject *cell = PyUnicode_New(size, 127);
    if (cell == NULL) return NULL;
    memcpy(PyUnicode_1BYTE_DATA(cell), letters, size);
    if (place >= 0) PyList_SetItem(recent, place, Py_NewRef(cell));
    return cell;
}

/* The first place of a letter from `start` up to `end`, or else `end`. */
static inline Py_ssize_t wattbook_find(PyObject *block, Py_UCS4 letter, Py_ssize_t start, Py_ssize_t end) {
    if (PyUnicode_KIND(block) == PyUnicode_1BYTE_KIND && letter < 256) {
        const Py_UCS1 *letters = PyUnicode_1BYTE_DATA(block), *found = memchr(letters + start, letter, end - start);
        return found == NULL ? end : found - letters;
    }
    const Py_ssize_t found = PyUnicode_FindChar(block, letter, start, end, 1);
    return found < 0 ? end : found;
}

static inline PyObject *wattbook_cut(PyObject *block, PyObject *mark, Py_ssize_t width, PyObject *recent) {
    const Py_ssize_t count = wattbook_line_count(block);
    if (count < 0) return NULL;
    const Py_UCS4 separator = PyUnicode_ReadChar(mark, 0);
    if (separator == (Py_UCS4)-1) return NULL;
    if (!PyList_Check(recent)) return PyErr_BadArgument(), NULL;
    const Py_ssize_t size = PyUnicode_GET_LENGTH(block);
    if (count == 0 || width < 1 || width > size / count || PyUnicode_READ_CHAR(block, size - 1) != '\n')
        Py_RETURN_NONE;
    PyObject *columns = PyList_New(width), *result = NULL;
    if (columns == NULL) return NULL;
    for (Py_ssize_t column = 0; column < width; column++) {
        PyObject *cells = PyList_New(count);
        if (cells == NULL) goto done;
        PyList_SET_ITEM(columns, column, cells);
    }
    for (Py_ssize_t row = 0, start = 0; row < count; row++) {
        const Py_ssize_t line_end = wattbook_find(block, '\n', start, size);
        for (Py_ssize_t column = 0; column < width; column++) {
            const Py_ssize_t end = wattbook_find(block, separator, start, line_end);
            if ((end == line_end) != (column == width - 1) || PyUnicode_READ_CHAR(block, start) == ' ') {
                result = Py_NewRef(Py_None);
                goto done;
            }
            PyObject *cell = wattbook_cell(block, start, end - start, recent);
            if (cell == NULL) goto done;
            PyList_SET_ITEM(PyList_GET_ITEM(columns, column), row, cell);
            start = end + 1;
        }
    }
    result = Py_NewRef(columns);
done:
    Py_DECREF(columns);
    return result;
}
