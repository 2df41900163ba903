"""Answers to queries. They change nothing, so they are neither remembered nor journaled."""

from msgspec.structs import asdict

from wattbook.matching import snapshot
from wattbook.matching.book import Account
from wattbook.matching.operator_commands import check_operator, checked_name
from wattbook.matching.parts import Parts
from wattbook.matching.refusal import Refusal
from wattbook.protocol.commands import AccountsQuery, Command, ExposureQuery, OrdersQuery, StateQuery
from wattbook.protocol.events import Accounts, Event, Exposure, Orders, State


def answer(parts: Parts, account: Account, query: Command) -> Event:
    seq, name = parts.state.seq, account.name
    match query:
        case OrdersQuery():
            return Orders(seq, name, query.id, parts.orders.listed(account, query.revision))
        case ExposureQuery():
            subject = name
            if query.subject not in (None, name):
                check_operator(name)
                subject = checked_name(query.subject)
            return Exposure(seq=seq, participant=name, id=query.id, **asdict(parts.credit.standing(subject)))
        case AccountsQuery():
            check_operator(name)
            names = sorted({*parts.state.wallets, *parts.state.registrations} - {""})
            return Accounts(seq, name, query.id, tuple(map(parts.credit.standing, names)))
        case StateQuery():
            check_operator(name)
            resting = parts.matcher.resting + len(parts.flexible.orders)
            return State(seq, name, query.id, snapshot.state_hash(parts), resting)
    raise Refusal("not_permitted", "only a market with a journal keeps a history")
