"""Hands the rarer commands and entries to the parts that carry them out: the market's slow path."""

from wattbook.matching import operator_commands
from wattbook.matching.book import Account
from wattbook.matching.deadlines import pass_deadlines
from wattbook.matching.operator_commands import OperatorCommand
from wattbook.matching.parts import Parts
from wattbook.matching.refusal import Refusal
from wattbook.protocol import entries
from wattbook.protocol.commands import (
    Cancel,
    CancelAll,
    CapabilityTest,
    Command,
    DeclareResource,
    Flexible,
    Limit,
    Modify,
    RunAuction,
    WithdrawResource,
)
from wattbook.protocol.events import Event
from wattbook.protocol.topics import OPERATOR


def apply(parts: Parts, account: Account, command: Command) -> list[Event]:
    if must_wait(parts, account, command):
        raise Refusal("auction_running", "an auction is clearing what this command would change")
    if isinstance(command, OperatorCommand):
        return operator_commands.apply(parts, account, command)
    match command:
        case Cancel():
            return parts.accept(account, command) + parts.orders.withdraw([account.flexible[command.order]])
        case CancelAll():
            chosen = parts.orders.chosen(account, command)
            return parts.accept(account, command) + parts.orders.withdraw(chosen)
        case Flexible():
            order = parts.flexible.checked(account, command)
            if len(order.options) > 1:
                parts.tests.check_not_barred(account.name)
            parts.flexible.add(order)
        case DeclareResource():
            parts.resources.add(parts.resources.checked(account, command.resource))
        case WithdrawResource():
            parts.resources.check_owned(account, command.name)
            parts.resources.withdraw(command.name)
        case _:
            raise TypeError(f"{command!r} is not a command")
    return parts.accept(account, command)


def must_wait(parts: Parts, account: Account, command: Command) -> bool:
    """Whether a command would change what the running auction is clearing."""
    if parts.auctions.running is None:
        return False
    match command:
        case Limit():
            book = parts.state.find_book(command.period)
            return book is not None and book.frozen
        case Cancel() | Modify():
            order = account.orders.get(command.order) or account.flexible.get(command.order)
            return order is not None and parts.orders.is_frozen(order)
        case Flexible():
            return parts.orders.is_frozen(command)
        case CancelAll():
            try:
                return any(parts.orders.is_frozen(order) for order in parts.orders.chosen(account, command))
            except Refusal:
                return False
        case RunAuction() | CapabilityTest():
            return account.name == OPERATOR
    return isinstance(command, DeclareResource | WithdrawResource)


def run(parts: Parts, entry: entries.Entry) -> list[Event]:
    """Apply an entry that holds neither commands nor a time."""
    match entry:
        case entries.Configure():
            parts.state.configure(entry)
            return pass_deadlines(parts)
        case entries.Register():
            parts.state.registrations[entry.participant] = entry
        case entries.Remove():
            return _remove(parts, entry.participant)
        case entries.StartAuction():
            parts.auctions.start(parts.state.open_periods() if entry.periods is None else entry.periods)
        case entries.FinishAuction():
            return parts.auctions.finish(entry.outcome, entry.periods) + pass_deadlines(parts)
        case entries.FailAuction():
            return parts.auctions.fail(entry.detail, entry.periods) + pass_deadlines(parts)
        case _:
            raise TypeError(f"{entry!r} is not an entry")
    return []


def _remove(parts: Parts, participant: str) -> list[Event]:
    if parts.auctions.running is not None:
        raise ValueError("a participant cannot be removed while an auction runs")
    parts.state.registrations.pop(participant, None)
    for resource in list(parts.resources.declared.values()):
        if resource.owner == participant:
            parts.resources.withdraw(resource.name)
    account = parts.state.account(participant)
    return parts.orders.withdraw([*account.orders.values(), *account.flexible.values()], "removed")
