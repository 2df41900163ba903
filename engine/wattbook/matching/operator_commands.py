"""The commands that only the operator may send."""

from math import isfinite

from msgspec import UNSET

from wattbook.matching.book import Account
from wattbook.matching.flexible import option_count
from wattbook.matching.parts import Parts
from wattbook.matching.refusal import Refusal
from wattbook.protocol.commands import (
    Bust,
    CapabilityTest,
    Halt,
    Meter,
    OperatorCommand,
    Payment,
    Resume,
    RunAuction,
    SetAccount,
    UpdateNetwork,
)
from wattbook.protocol.events import CapabilityTestCalled, CapabilityTestRecorded, Event
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.settings import AccountSettings
from wattbook.protocol.topics import OPERATOR, is_name

_MOST_MONEY = 1e12


def check_operator(participant: str) -> None:
    if participant != OPERATOR:
        raise Refusal("not_permitted", f"only the participant '{OPERATOR}' may send this command")


def apply(parts: Parts, account: Account, command: OperatorCommand) -> list[Event]:
    check_operator(account.name)
    match command:
        case RunAuction():
            parts.state.halts.check(None, None)
            for period in command.periods or ():
                parts.state.halts.check(None, parts.state.book(period).key)
        case SetAccount():
            _set_account(parts, command)
        case Payment():
            _check_amount("amount", abs(command.amount))
            parts.state.wallet(checked_name(command.subject)).paid += command.amount
        case Halt():
            subject, periods = _scope(parts, command)
            parts.state.halts.add(subject, [None] if periods is None else periods)
            parts.state.any_halt = True
        case Resume():
            parts.drop_halts(parts.state.halts.lifted_by(*_scope(parts, command)))
            return parts.accept(account, command) + parts.congestion.uncross_all()
        case Bust():
            trade = parts.busts.checked(command.trade)
            return parts.accept(account, command) + parts.busts.reverse(trade)
        case UpdateNetwork():
            parts.updates.add(parts.updates.checked(command))
        case Meter():
            _check_readings(parts, command)
        case CapabilityTest():
            return _test(parts, account, command)
    return parts.accept(account, command)


def checked_name(subject: str | None) -> str:
    if subject is None or not is_name(subject):
        raise Refusal("malformed", f"{subject!r} is not a participant's name")
    return subject


def _check_amount(name: str, amount: float) -> None:
    if not 0 <= amount <= _MOST_MONEY:
        raise Refusal(
            "invalid_quantity", f"{name} must be a number from 0 to {_MOST_MONEY:g}, not {amount:.15g}"
        )


def _set_account(parts: Parts, command: SetAccount) -> None:
    subject = checked_name(command.subject)
    figures = {name: getattr(command, name) for name in AccountSettings.__struct_fields__}
    given = {name: value for name, value in figures.items() if value is not UNSET}
    for name, value in given.items():
        _check_amount(name, value or 0.0)
    parts.credit.set_terms(subject, parts.state.wallet(subject).terms | given if given else {})


def _scope(parts: Parts, command: Halt | Resume) -> tuple[str | None, list[Period] | None]:
    if command.periods is not None and not command.periods:
        raise Refusal("malformed", "periods is empty: leave it out to mean all of them")
    periods = None if command.periods is None else list(map(parts.state.calendar.key, command.periods))
    return None if command.subject is None else checked_name(command.subject), periods


def _check_readings(parts: Parts, command: Meter) -> None:
    for reading in command.readings:
        parts.state.calendar.key(reading.period)
        checked_name(reading.participant)
        if not (isfinite(reading.quantity) and abs(reading.quantity) <= MAX_MAGNITUDE):
            raise Refusal("invalid_quantity", f"a reading must be a number within ±{MAX_MAGNITUDE:g}")


def _test(parts: Parts, account: Account, command: CapabilityTest) -> list[Event]:
    state = parts.state
    subject = command.subject
    if subject is not None and subject not in state.accounts and subject not in parts.tests.earners:
        raise Refusal("nothing_to_test", f"{subject!r} has never traded here")
    if command.passed is None:
        seed = state.settings.auction.seed + state.seq if command.seed is None else command.seed
        subject, period = parts.tests.draw(subject, seed, state.open_periods())
        return [
            *parts.accept(account, command),
            CapabilityTestCalled(state.next_seq(), subject, period, seed),
        ]
    if subject is None:
        raise Refusal("malformed", "a test's result needs its subject")
    events = parts.accept(account, command)
    until = None if command.passed else parts.tests.bar(subject)
    events.append(CapabilityTestRecorded(state.next_seq(), subject, command.passed, until))
    if not command.passed:
        orders = state.account(subject).flexible.values()
        events += parts.orders.withdraw([order for order in orders if option_count(order) > 1], "barred")
    return events
