"""Rate limits for one participant, so that it cannot crowd out the others."""

from math import inf
from time import thread_time
from typing import Any

from msgspec import Struct

from wattbook.protocol.codec import decode_message
from wattbook.protocol.commands import Cancel, CancelAll, Limit, Modify
from wattbook.protocol.settings import Limits

BURST_SECONDS = 5.0
"""A participant that has been quiet may use this many seconds of its allowance at once."""
FLOOD_SECONDS = 2.0
"""How long a flooding participant is not heard."""
_REFUSALS_PER_SECOND = 1_000
_LARGE_MESSAGE = 4096  # from here on, decoding is timed


class Admitted(Struct):
    """A decoded message with its allowance. Whoever runs it notes the cost here, for `Throttle.charge`."""

    commands: list[Any]
    size: int = 0
    all_plain: bool = False
    seconds_allowed: float = inf
    """For its commands that are not plain."""
    excess: str | None = None
    """Why its commands must be refused, if they must."""
    seconds_spent: float = 0.0
    unreadable: int = 0
    too_costly: int = 0


def is_plain(command: Any) -> bool:
    """Whether its cost is bounded by what it changes. Other commands may search a whole book for nothing."""
    kind = type(command)
    if kind is Limit:
        return bool(command.tif != "fok")
    return (
        kind is Cancel
        or kind is Modify
        or (kind is CancelAll and command.period is command.side is command.subject is None)
    )


def _all_plain(commands: list[Any]) -> bool:
    for command in commands:  # noqa: SIM110 - a loop compiles, and a generator does not
        if not is_plain(command):
            return False
    return True


class _Bucket:
    def __init__(self, rate: float) -> None:
        self.rate = rate
        self.level = rate * BURST_SECONDS

    def refill(self, seconds: float) -> None:
        self.level = min(self.level + seconds * self.rate, self.rate * BURST_SECONDS)


class Throttle:
    """Refusing a command costs about as much as accepting it. So refusals have an allowance too, and a
    sender that uses that up as well is flooding: its messages are dropped unread.
    """

    def __init__(self, limits: Limits, now: float) -> None:
        self._limits = limits
        self._messages = _Bucket(limits.messages_per_second)
        self._commands = _Bucket(limits.commands_per_second)
        self._work = _Bucket(limits.costly_share)
        self._refusals = _Bucket(_REFUSALS_PER_SECOND)
        self._updated = now
        self._flooding_until = now

    def admit(self, payload: bytes, now: float) -> Admitted | None:
        """Decode and count one message. None if its sender is flooding."""
        if now < self._flooding_until:
            return None
        elapsed, self._updated = now - self._updated, now
        for bucket in (self._messages, self._commands, self._work, self._refusals):
            bucket.refill(elapsed)
        started = thread_time() if len(payload) >= _LARGE_MESSAGE else None
        commands = decode_message(payload, self._limits)
        message = Admitted(commands, len(payload), _all_plain(commands), self._work.level)
        # Sound orders decode quickly, and the other limits cover them.
        if started is not None and not (
            commands and message.all_plain and len(payload) <= 512 * len(commands)
        ):
            message.seconds_spent = thread_time() - started
        if self._messages.level >= 1 and self._commands.level >= len(commands):
            self._messages.level -= 1
            self._commands.level -= len(commands)
        else:
            name = "messages_per_second" if self._messages.level < 1 else "commands_per_second"
            message.excess = f"too much was sent at once; limits.{name} is {getattr(self._limits, name)}"
        return message

    def charge(self, message: Admitted) -> bool:
        """Count what a message has cost. Returns whether its sender is now flooding."""
        if message.seconds_spent:
            self._work.level -= message.seconds_spent
            if self._work.level < -self._work.rate * BURST_SECONDS:
                pause = max(FLOOD_SECONDS, message.seconds_spent / self._work.rate)
                self._flooding_until = self._updated + pause
        if message.excess or message.unreadable:
            self._count_refusal(message.unreadable or len(message.commands), message.size)
        for _ in range(message.too_costly):
            self._count_refusal(1, 0)
        return self._updated < self._flooding_until

    def _count_refusal(self, commands: int, size: int) -> None:
        # No single message is a flood, however large: its sender is owed the refusal and the next answer.
        seconds = 3 if size > 16 * self._limits.message_bytes else 1
        self._refusals.level -= min(1 + commands / 10 + size / 1024, seconds * _REFUSALS_PER_SECOND)
        if self._refusals.level < 0:
            self._flooding_until = max(self._flooding_until, self._updated + FLOOD_SECONDS)
