"""The fast path for messages on an open connection.

paho spends three system calls and a turn of the event loop on each message that it reads, and about as
much on each that it writes. So once the broker has accepted the login, a `Wire` takes the place of paho's
socket. It reads and writes many packets per system call and frames QoS 0 PUBLISH packets itself. Every
other packet (subscriptions, the goodbye) passes through it to and from paho.
"""

import asyncio
import socket
import ssl
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wattbook.mqtt.websocket import Frames

OnMessage = Callable[[str, bytes, bool], object]
"""Called with the topic, the payload and whether the broker had retained the message."""

MAX_BACKLOG = 128 * 2**20
"""Unsent bytes at which a connection is given up, because the broker does not read them."""

_READ_SIZE = 2**16  # above a TLS record, so that no decrypted bytes wait unseen by the selector
_WRITE_SIZE = 2**18
_PUBLISH = 0x30
_RETAIN = 0x01
_PING_ANSWER = 0xD0
_WOULD_BLOCK = (BlockingIOError, InterruptedError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Wire:
    def __init__(
        self,
        connection: socket.socket,
        on_message: OnMessage,
        on_control: Callable[[], object],
        on_end: Callable[[str | Exception], object],
        frames: "Frames | None" = None,
    ) -> None:
        """`on_control` lets paho read a packet. `on_end` gets the cause, or what a callback raised."""
        self._socket = connection
        self._frames = frames
        self._descriptor = connection.fileno()
        self._on_message = on_message
        self._on_control = on_control
        self._on_end = on_end
        self._loop = asyncio.get_running_loop()
        self._partial = bytearray()
        self._needed = 0
        self._control = bytearray()
        self._flush_due = False
        self._blocked = False
        self.unsent = bytearray()
        self.progress = asyncio.Event()
        """Set when a blocked socket has taken more bytes, and at the end."""
        self.open = True
        self.bytes_read = 0
        self.bytes_written = 0
        self.partial_since = 0
        """The `bytes_read` at which the packet that is incomplete began to arrive; 0 if there is none."""
        self.resume_reading()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        name = _topic_field(topic)
        size = len(name) + len(payload)
        header = bytearray((_PUBLISH | retain,))
        while size > 0x7F:
            header.append(size & 0x7F | 0x80)
            size >>= 7
        header.append(size)
        self.send(b"".join((header, name, payload)))

    def flush(self) -> None:
        self._flush_due = False
        unsent = self.unsent
        try:
            while unsent:
                taken = self._socket.send(unsent[:_WRITE_SIZE])
                self.bytes_written += taken
                del unsent[:taken]
        except _WOULD_BLOCK:
            if not self._blocked:
                self._blocked = True
                self._loop.add_writer(self._descriptor, self._write_more)
        except OSError as error:
            self.end(error.strerror or str(error))

    def bytes_delivered(self) -> int:
        """Of the bytes written, those that the other end has acknowledged, as far as the system tells."""
        if sys.platform != "linux":
            return self.bytes_written
        import fcntl
        import termios

        waiting = fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4))
        return self.bytes_written - int.from_bytes(waiting, sys.byteorder)

    def pause_reading(self) -> None:
        if self.open:
            self._loop.remove_reader(self._descriptor)

    def resume_reading(self) -> None:
        if self.open:
            self._loop.add_reader(self._descriptor, self._read)

    def discard_messages(self) -> None:
        self._on_message = lambda topic, payload, retained: None
        self.resume_reading()

    def end(self, cause: str | Exception) -> None:
        if self.open:
            self.open = False
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._socket.close()
            self.unsent.clear()
            self.progress.set()
            self._on_end(cause)

    def _write_more(self) -> None:
        self.flush()
        self.progress.set()
        if self.open and not self.unsent:
            self._blocked = False
            self._loop.remove_writer(self._descriptor)

    def _read(self) -> None:
        try:
            data = self._socket.recv(_READ_SIZE)
        except _WOULD_BLOCK:
            return
        except OSError as error:
            self.end(error.strerror or str(error))
            return
        if not data:
            self.end("the broker closed it")
            return
        self.bytes_read += len(data)
        if self._frames is not None and not (data := self._unframe(self._frames, data)):
            return
        if self._partial:
            self._partial += data
            if len(self._partial) < self._needed:
                return
            data = bytes(self._partial)
        try:
            self._partial[:] = data[self._deliver(data) :]
            self.partial_since = self.bytes_read if self._partial else 0
        except Exception as error:
            self.end(error)

    def _unframe(self, frames: "Frames", data: bytes) -> bytes:
        content, replies = frames.unwrap(data)
        self._queue(replies)
        if frames.closed:  # after the packets that came before
            self._loop.call_soon(self.end, "the broker closed it")
        return content

    def _queue(self, data: bytes) -> None:
        if self.open:
            self.unsent += data
            if len(self.unsent) > MAX_BACKLOG:
                self.end(f"the broker left {MAX_BACKLOG // 2**20} MiB unread")
            elif not (self._flush_due or self._blocked):
                self._flush_due = True
                self._loop.call_soon(self.flush)

    def _deliver(self, data: bytes) -> int:
        """Hand over each whole packet, and return where the first incomplete one starts."""
        start, available = 0, len(data)
        self._needed = 0
        while start + 1 < available and self.open:
            size, shift, body = data[start + 1], 7, start + 2
            more, size = size > 0x7F, size & 0x7F
            while more:
                if body == available:
                    return start
                if shift > 21:
                    self.end("the broker sent something that is not MQTT")
                    return available
                more, size = data[body] > 0x7F, size | (data[body] & 0x7F) << shift
                shift, body = shift + 7, body + 1
            stop = body + size
            if stop > available:
                self._needed = stop - start
                return start
            if data[start] & ~_RETAIN == _PUBLISH:
                payload = body + 2 + (data[body] << 8 | data[body + 1])
                topic = data[body + 2 : payload].decode(errors="replace")
                self._on_message(topic, data[payload:stop], data[start] != _PUBLISH)
            elif data[start] != _PING_ANSWER:  # of which only the arrival matters
                self._control += data[start:stop]
                self._on_control()
            start = stop
        return start

    # What paho asks of a socket.

    def send(self, packet: bytes) -> int:
        self._queue(packet if self._frames is None else self._frames.wrap(packet))
        return len(packet)

    def recv(self, size: int) -> bytes:
        if not self._control:
            raise BlockingIOError
        data = bytes(self._control[:size])
        del self._control[:size]
        return data

    def fileno(self) -> int:
        """None that aiomqtt may watch or stop watching."""
        return -1

    def close(self) -> None:
        """paho is done, but its last packet may be unsent. The owner of the wire calls `end`."""


@lru_cache(maxsize=4096)
def _topic_field(topic: str) -> bytes:
    name = topic.encode()
    return len(name).to_bytes(2, "big") + name
