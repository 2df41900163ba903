"""Tells the broker that we are alive, and tells a dead connection from a slow one.

A ping and its answer queue behind whatever large message is under way. So any bytes that arrive count as
an answer, and the wait for one starts only once the ping has stopped moving towards the broker.
"""

import asyncio

from wattbook.mqtt.wire import Wire

_PING = b"\xc0\x00"
_LONGEST_STEP = 0.5


class KeepAlive:
    """It counts its own steps, not the clock's seconds: a program that stalls must not blame the broker."""

    def __init__(self, wire: Wire, keepalive: float, patience: float) -> None:
        """The broker hears from us twice in `keepalive`, and has `patience` seconds to answer a ping."""
        self.congested = False
        self.expired = False
        self._wire = wire
        self._keepalive = keepalive
        self._patience = patience
        self._step = min(_LONGEST_STEP, patience / 4)
        self._loop = asyncio.get_running_loop()
        self._pinged_at = self._loop.time()
        self._read = self._delivered = self._queued = self._partial_since = 0
        self._silent = 0.0
        self._ping_ends_at: int | None = None  # in the stream that we write; None once anything has arrived
        self._timer = self._loop.call_later(self._step, self._check)

    def stop(self) -> None:
        self._timer.cancel()

    def _check(self) -> None:
        self._timer = self._loop.call_later(self._step, self._check)
        wire, delivered = self._wire, self._wire.bytes_delivered()
        self.congested = delivered < self._queued or 0 < wire.partial_since == self._partial_since
        if wire.bytes_read > self._read:
            self._silent, self._ping_ends_at = 0.0, None
        elif self._ping_ends_at is not None and self._delivered < min(delivered, self._ping_ends_at):
            self._silent = 0.0
        else:
            self._silent += self._step
        self._read, self._delivered, self._partial_since = wire.bytes_read, delivered, wire.partial_since
        self._queued = wire.bytes_written + len(wire.unsent)

        if self._ping_ends_at is None and self._silent >= self._patience / 3:
            self._ping()
            self._silent, self._ping_ends_at = 0.0, wire.bytes_written + len(wire.unsent)
        elif self._silent >= self._patience:
            self.expired = True
            wire.end("the broker stopped answering")
        elif self._loop.time() - self._pinged_at >= self._keepalive / 2:
            self._ping()

    def _ping(self) -> None:
        self._pinged_at = self._loop.time()
        self._wire.send(_PING)
