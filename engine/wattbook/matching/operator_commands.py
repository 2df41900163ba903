"""The commands that only the operator may send."""

from math import isfinite

from wattbook.matching.book import Account
from wattbook.matching.parts import Parts
from wattbook.matching.refusal import Refusal
from wattbook.protocol.commands import CapabilityTest, Meter, RunAuction
from wattbook.protocol.events import CapabilityTestCalled, CapabilityTestRecorded, Event
from wattbook.protocol.resources import MAX_MAGNITUDE
from wattbook.protocol.topics import OPERATOR, is_name

OperatorCommand = RunAuction | Meter | CapabilityTest


def check_operator(participant: str) -> None:
    if participant != OPERATOR:
        raise Refusal("not_permitted", f"only the participant '{OPERATOR}' may send this command")


def apply(parts: Parts, account: Account, command: OperatorCommand) -> list[Event]:
    check_operator(account.name)
    match command:
        case RunAuction():
            for period in command.periods or ():
                parts.state.book(period)
        case Meter():
            _check_readings(parts, command)
        case CapabilityTest():
            return _test(parts, account, command)
    return parts.accept(account, command)


def _check_readings(parts: Parts, command: Meter) -> None:
    for reading in command.readings:
        parts.state.calendar.key(reading.period)
        if not is_name(reading.participant):
            raise Refusal("malformed", f"{reading.participant!r} is not a participant's name")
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
        events += parts.orders.withdraw([order for order in orders if len(order.options) > 1], "barred")
    return events
