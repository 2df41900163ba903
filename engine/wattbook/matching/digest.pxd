cimport cython

ctypedef unsigned long long u64

@cython.locals(digest=u64)
cpdef long long digest_of(command) except -1
@cython.locals(digest=u64)
cdef long long limit_digest(str side, period, price, quantity, str tif, expires, bus) except -1
cdef long long cancel_digest(str order) except -1

@cython.locals(letter=Py_UCS4)
cdef u64 _with_text(u64 digest, str text) except? 0
@cython.locals(bits=cython.longlong)
cdef u64 _with_number(u64 digest, number) except? 0
cdef u64 _mixed(u64 digest, u64 part) noexcept
cdef long long _folded(u64 digest) noexcept
