"""How a rule turns a command down. Every check runs before the first change, so nothing needs undoing."""

from wattbook.protocol.events import Reason


class Refusal(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason = reason
        self.detail = detail[:300]  # it may quote the sender, and it is remembered


def over_limit(found: str, name: str, limit: float) -> Refusal:
    return Refusal("limit_exceeded", f"{found}; limits.{name} is {limit:.15g}")
