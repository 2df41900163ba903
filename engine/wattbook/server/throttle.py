"""Rate limits for one participant, so that it cannot crowd out the others."""

from wattbook.protocol.settings import Limits

BURST_SECONDS = 5.0
"""A participant that has been quiet may use this many seconds of its allowance at once."""
FLOOD_SECONDS = 2.0
"""How long a flooding participant is not heard."""
_REFUSALS_PER_SECOND = 1_000


class _Bucket:
    __slots__ = ("level", "rate")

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

    def is_flooding(self, now: float) -> bool:
        return now < self._flooding_until

    def admit(self, commands: int, size: int, now: float) -> str | None:
        """Count one message. Returns why its commands must be refused, if they must."""
        elapsed, self._updated = now - self._updated, now
        for bucket in (self._messages, self._commands, self._work, self._refusals):
            bucket.refill(elapsed)
        if self._messages.level >= 1 and self._commands.level >= commands:
            self._messages.level -= 1
            self._commands.level -= commands
            return None
        self.refused(commands, size)
        name = "messages_per_second" if self._messages.level < 1 else "commands_per_second"
        return f"too much was sent at once; limits.{name} is {getattr(self._limits, name)}"

    def refused(self, commands: int, size: int = 0) -> None:
        """Count a message of this many bytes in which commands were refused or could not be read."""
        # No single message is a flood, however large: its sender is owed the refusal and the next answer.
        seconds = 3 if size > 16 * self._limits.message_bytes else 1
        self._refusals.level -= min(1 + commands / 10 + size / 1024, seconds * _REFUSALS_PER_SECOND)
        if self._refusals.level < 0:
            self._flooding_until = self._updated + FLOOD_SECONDS

    def admit_costly(self) -> str | None:
        if self._work.level > 0:
            return None
        return f"such commands took too much of the engine's time; limits.costly_share is {self._work.rate:g}"

    def spend(self, seconds: float) -> None:
        self._work.level -= seconds
        if self._work.level < -self._work.rate * BURST_SECONDS:
            self._flooding_until = self._updated + max(FLOOD_SECONDS, seconds / self._work.rate)
