"""How a command can go without an answer."""

from wattbook.protocol.errors import WattbookError


class NoAnswer(WattbookError):
    """The market did not answer in time. A command that was sent may have taken effect all the same."""


class ClientClosed(WattbookError):
    """The client's `async with` block has ended."""


class ClientFailed(WattbookError):
    """Something went wrong inside the client, which is disconnected. `__cause__` is the first error."""
