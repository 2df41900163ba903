"""Hands the rarer commands and entries to the parts that carry them out: the market's slow path."""

from wattbook.matching import operator_commands
from wattbook.matching.book import Account
from wattbook.matching.deadlines import pass_deadlines
from wattbook.matching.flexible import option_count
from wattbook.matching.parts import Parts
from wattbook.matching.refusal import Refusal
from wattbook.protocol import entries
from wattbook.protocol.commands import (
    Basket,
    Bust,
    Cancel,
    CancelAll,
    CapabilityTest,
    Command,
    DeclareResource,
    Flexible,
    Limit,
    Modify,
    OperatorCommand,
    RunAuction,
    UpdateNetwork,
    WithdrawResource,
)
from wattbook.protocol.events import Event
from wattbook.protocol.settings import AccountSettings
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
            owner = _whose(parts, account, command)
            chosen = parts.orders.chosen(owner, command)
            detail = "" if owner is account else "by the operator"
            return parts.accept(account, command) + parts.orders.withdraw(chosen, "requested", detail)
        case Basket():
            return parts.trading.basket(account, command)
        case Flexible():
            order = parts.flexible.checked(account, command)
            if option_count(order) > 1:
                parts.tests.check_not_barred(account.name)
            parts.flexible.add(order)
        case DeclareResource():
            parts.resources.add(parts.resources.checked(account, command.resource))
        case WithdrawResource():
            parts.resources.withdraw(parts.resources.owned(account, command.name))
        case _:
            raise TypeError(f"{command!r} is not a command")
    return parts.accept(account, command)


def must_wait(parts: Parts, account: Account, command: Command) -> bool:
    """Whether a command would change what the running auction is clearing."""
    if parts.auctions.running is None:
        return False
    if isinstance(command, Limit | Modify | Flexible | Basket) and _is_promised(parts, account):
        return True
    match command:
        case Basket():
            return any((book := parts.state.find_book(one.period)) and book.frozen for one in command.orders)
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
                return any(
                    map(parts.orders.is_frozen, parts.orders.chosen(_whose(parts, account, command), command))
                )
            except Refusal:
                return False
        case RunAuction() | CapabilityTest() | Bust() | UpdateNetwork():
            return account.name == OPERATOR
    return isinstance(command, DeclareResource | WithdrawResource)


def _is_promised(parts: Parts, account: Account) -> bool:
    """The running auction may spend the credit that is left to an owner of resources."""
    has_credit = account.limits is not None and account.limits.credit is not None
    return has_credit and bool(parts.resources.owned_by(account.name))


def _whose(parts: Parts, sender: Account, command: CancelAll) -> Account:
    if command.subject in (None, sender.name):
        return sender
    operator_commands.check_operator(sender.name)
    name = operator_commands.checked_name(command.subject)
    return parts.state.accounts.get(name) or Account(name)


def run(parts: Parts, entry: entries.Entry) -> list[Event]:
    """Apply an entry that holds neither commands nor a time."""
    match entry:
        case entries.Configure():
            parts.state.configure(entry)
            for account in parts.state.accounts.values():
                parts.credit.renew(account)
            return pass_deadlines(parts)
        case entries.Register():
            _register(parts, entry)
        case entries.SetLines():
            return parts.congestion.set_lines(entry)
        case entries.SetRoom():
            return parts.congestion.set_room(entry)
        case entries.RecallTrade():
            parts.busts.recalled = entry.trade
        case entries.Remove():
            return _remove(parts, entry.participant)
        case entries.StartAuction():
            parts.auctions.start(parts.state.open_periods() if entry.periods is None else entry.periods)
        case entries.HoldAwards():
            parts.auctions.hold(entry)
        case entries.GiveAwards():
            return parts.auctions.give(entry.count)
        case entries.FinishAuction():
            return parts.auctions.finish(entry.outcome, entry.periods) + pass_deadlines(parts)
        case entries.FailAuction():
            return parts.auctions.fail(entry.detail, entry.periods) + pass_deadlines(parts)
        case _:
            raise TypeError(f"{entry!r} is not an entry")
    return []


def _register(parts: Parts, entry: entries.Register) -> None:
    """A figure applies when it is new, so that it does not undo what the operator has set since."""
    state, name = parts.state, entry.participant
    before = state.registrations.get(name, entries.Register(name))
    state.registrations[name] = entry
    if name in state.accounts:
        state.accounts[name].places.clear()
    figures = {key: getattr(entry, key) for key in AccountSettings.__struct_fields__}
    if news := {
        key: float(value) for key, value in figures.items() if value not in (None, getattr(before, key))
    }:
        parts.credit.set_terms(name, state.wallet(name).terms | news)


def _remove(parts: Parts, participant: str) -> list[Event]:
    if parts.auctions.running is not None:
        raise ValueError("a participant cannot be removed while an auction runs")
    parts.state.registrations.pop(participant, None)
    for resource in list(parts.resources.declared.values()):
        if resource.owner == participant:
            parts.resources.withdraw(resource.name)
    account = parts.state.account(participant)
    account.places.clear()
    return parts.orders.withdraw([*account.orders.values(), *account.flexible.values()], "removed")
