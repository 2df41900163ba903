/* The twins of native.py, which says what each does. The tests hold both to the same results. */

#include <Python.h>
#include <stdint.h>
#include <string.h>
#include <structmember.h>

static inline uint64_t wattbook_mix(uint64_t key, const unsigned char *bytes, Py_ssize_t count) {
    uint64_t word = 0;
    if (PY_LITTLE_ENDIAN && count >= 8) {
        memcpy(&word, bytes, 8);
    } else {
        for (Py_ssize_t at = 0; at < count && at < 8; at++) word |= (uint64_t)bytes[at] << (8 * at);
    }
    word *= 0x9E3779B97F4A7C15ULL;
    word = (word ^ word >> 32) * 0xD6E8FEB86659FD93ULL;
    key = (key ^ word ^ word >> 32) * 0x9E3779B97F4A7C15ULL;
    return key ^ key >> 29;
}

static inline uint64_t wattbook_bytes_key(const unsigned char *bytes, Py_ssize_t size) {
    uint64_t key = (uint64_t)size;
    for (Py_ssize_t start = 0; start < size; start += 8) key = wattbook_mix(key, bytes + start, size - start);
    return key;
}

static inline uint64_t wattbook_text_key(PyObject *text) {
    if (PyUnicode_Check(text) && PyUnicode_IS_COMPACT_ASCII(text))
        return wattbook_bytes_key(PyUnicode_1BYTE_DATA(text), PyUnicode_GET_LENGTH(text));
    PyObject *data = PyUnicode_AsEncodedString(text, "utf-8", "surrogatepass");
    if (data == NULL) return (uint64_t)-1;
    uint64_t key = wattbook_bytes_key((unsigned char *)PyBytes_AS_STRING(data), PyBytes_GET_SIZE(data));
    Py_DECREF(data);
    return key;
}

static inline Py_ssize_t wattbook_place_among(PyObject *numbers, Py_ssize_t count, int64_t number) {
    const int64_t *all = (const int64_t *)PyByteArray_AS_STRING(numbers);
    Py_ssize_t low = 0;
    if (count == 0) return 0;
    /* No branch on the numbers, which the processor could not foresee. */
    for (; count > 1; count -= count / 2) low += count / 2 * (all[low + count / 2] < number);
    return low + (all[low] < number);
}

static inline int wattbook_insert(PyObject *numbers, Py_ssize_t count, Py_ssize_t place, int64_t number) {
    if (PyByteArray_GET_SIZE(numbers) < 8 * (count + 1) && PyByteArray_Resize(numbers, 16 * (count + 1)) < 0)
        return -1;
    int64_t *all = (int64_t *)PyByteArray_AS_STRING(numbers);
    memmove(all + place + 1, all + place, 8 * (count - place));
    all[place] = number;
    return 0;
}

static inline Py_ssize_t wattbook_slot(PyObject *kind, PyObject *name) {
    PyObject *descriptor = PyObject_GetAttr(kind, name);
    if (descriptor == NULL) return -1;
    Py_ssize_t offset = -1;
    if (Py_IS_TYPE(descriptor, &PyMemberDescr_Type) && ((PyMemberDescrObject *)descriptor)->d_member->type == T_OBJECT_EX)
        offset = ((PyMemberDescrObject *)descriptor)->d_member->offset;
    else
        PyErr_Format(PyExc_ImportError, "%R no longer keeps %R in a slot: set WATTBOOK_INTERPRETED=1", kind, name);
    Py_DECREF(descriptor);
    return offset;
}

static inline PyObject *wattbook_read(PyObject *owner, Py_ssize_t offset) {
    PyObject *value = *(PyObject **)((char *)owner + offset);
    if (value == NULL) PyErr_SetString(PyExc_AttributeError, "a field of the command is unset");
    return Py_XNewRef(value);
}
