cimport cython

cdef object encode_command

@cython.final
cdef class Call:
    cdef readonly object finish
    cdef readonly list answers
    cdef public Py_ssize_t missing

@cython.final
cdef class Request:
    cdef readonly object participant, command
    cdef readonly bytes payload
    cdef readonly Call call
    cdef readonly Py_ssize_t index, sends
    cdef readonly double since, sent_at
    cdef public bint done

cdef class SendQueue:
    cdef readonly dict unanswered
    cdef public Py_ssize_t window
    cdef public double congested_at
    cdef object _queue, _sent, _again, _batch, _limits, _commands, _messages
    cdef double _patience, _progress_at
    cdef readonly Py_ssize_t most_commands
    cdef Py_ssize_t _most_bytes

    @cython.locals(call=Call, request=Request, requests=dict, index=Py_ssize_t)
    cpdef add(self, participant, commands, finish, double now)
    @cython.locals(request=Request)
    cpdef Request answer(self, answer, double now)
    @cython.locals(call=Call)
    cpdef finish(self, Request request)
    @cython.locals(payload=bytes)
    cdef tuple _encode(self, command)
    @cython.locals(request=Request)
    cdef Request _oldest(self)
    cdef bint _can_send(self) except -1
    @cython.locals(request=Request, taken=list, size=Py_ssize_t, passed=Py_ssize_t)
    cdef list _take(self, source, Py_ssize_t room, double now)

@cython.locals(request=Request, payloads=list)
cdef bytes _array(list requests)
