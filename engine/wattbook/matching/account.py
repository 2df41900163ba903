"""One participant's open orders, and the answers it was given."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from wattbook.protocol.events import Accepted, Reason, Rejected

if TYPE_CHECKING:
    from wattbook.matching.book import Order
    from wattbook.protocol.auction import FlexibleOrder

Remembered = int | tuple[int, Reason, str]
"""An answer's seq and its command's digest in one number; for a rejection also the reason and detail."""


class Account:
    """Answers are kept in two generations, so that forgetting the old ones costs nothing per command."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.orders: dict[str, Order] = {}
        self.flexible: dict[str, FlexibleOrder] = {}
        self.recent: dict[str, Remembered] = {}
        self.older: dict[str, Remembered] = {}

    def has_answered(self, command_id: str) -> bool:
        return command_id in self.recent or command_id in self.older

    def remember(self, command_id: str, seq: int, digest: int, keep: int) -> None:
        """Remember an acceptance, and at least `keep` answers in all."""
        if len(self.recent) >= keep:
            self.older = self.recent
            self.recent = {}
        self.recent[command_id] = seq << 24 | digest

    def remember_rejection(self, command_id: str, answer: Rejected, digest: int, keep: int) -> None:
        self.remember(command_id, answer.seq, digest, keep)
        mark: Any = self.recent[command_id]
        self.recent[command_id] = (mark, answer.reason, answer.detail)

    def first_answer(self, command_id: str, digest: int) -> Accepted | Rejected | None:
        """The answer that this id was given, or None if that was to a command with other content."""
        known = self.recent[command_id] if command_id in self.recent else self.older[command_id]
        mark = known if isinstance(known, int) else known[0]
        if mark & 0xFFFFFF != digest:
            return None
        if isinstance(known, int):
            return Accepted(mark >> 24, self.name, command_id)
        return Rejected(mark >> 24, self.name, command_id, known[1], known[2])
