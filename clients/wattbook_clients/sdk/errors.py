"""How a command can fail."""

from wattbook.protocol.errors import WattbookError
from wattbook.protocol.events import Rejected


class CommandRejected(WattbookError):
    """The market refused a command, which changed nothing. `reason` is stable, such as "gate_closed"."""

    def __init__(self, answer: Rejected) -> None:
        super().__init__(answer)
        self.answer = answer
        self.reason = answer.reason

    def __str__(self) -> str:
        return f"command {self.answer.id!r} was rejected ({self.reason}): {self.answer.detail}"


class NoAnswer(WattbookError):
    """The market did not answer in time. A command that was sent may have taken effect all the same."""


class ClientClosed(WattbookError):
    """The client's `async with` block has ended."""
