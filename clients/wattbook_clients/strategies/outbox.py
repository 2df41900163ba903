"""The commands that a bot has yet to send."""

from wattbook.protocol.commands import Command


class Outbox(list[Command]):
    """It also numbers them. A change's id starts with its order's, so a refusal shows what it is about."""

    __slots__ = ("_count", "_prefix")

    def __init__(self, id_prefix: str) -> None:
        self._prefix = id_prefix
        self._count = 0

    def new_id(self) -> str:
        self._count += 1
        return f"{self._prefix}{self._count}"

    def change_id(self, order: str) -> str:
        self._count += 1
        return f"{order}.{self._count}"
