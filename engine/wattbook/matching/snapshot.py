"""A market's whole state as plain data: for snapshots, and for the hash that compares two markets.

A snapshot names its layout, and everything in it by name. Layout 1 is that of journal format 1.
"""

from datetime import datetime
from hashlib import sha256
from operator import itemgetter
from typing import Any

import msgspec
from msgspec import Struct

from wattbook.matching.answers import GenerationImage
from wattbook.matching.book import Account, Book, Order
from wattbook.matching.lines import Lines, Room
from wattbook.matching.outcome_checks import award_key
from wattbook.matching.parts import Parts
from wattbook.protocol.auction import Award, Dispatch, FlexibleOrder, SpreadOrder
from wattbook.protocol.commands import UpdateNetwork
from wattbook.protocol.entries import FinishAuction, Register, SetLines, SetRoom
from wattbook.protocol.layouts import laid_out, stored_rules
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import Resource

LAYOUT = 2
_ORDER_COLUMNS = (
    "priority",
    "participant",
    "id",
    "is_buy",
    "ticks",
    "lots",
    "auction_only",
    "expires",
    "bus",
)


class _BookImage(Struct):
    key: Period
    orders: list[tuple[Any, ...]]
    sides: dict[str, bool]
    positions: dict[str, float]
    schedules: dict[str, Dispatch]
    winners: list[str]
    served: bool
    unusual: list[tuple[str, str, int, int, bool]] = []
    """Participant, id, peak, hidden lots, post-only."""


class _Holdings(Struct):
    """What the state hash covers."""

    seq: int
    books: list[_BookImage]
    flexible: list[dict[str, Any]]
    declared: list[Resource]
    withdrawn: list[Resource]
    earlier: dict[str, Dispatch]
    earners: list[str]
    barred: dict[str, float]
    auctions: int
    running: list[Period] | None
    terms: dict[str, dict[str, float | None]] = {}
    paid: dict[str, float] = {}
    halts: list[tuple[str | None, Period | None]] = []
    busted: list[int] = []
    updates: UpdateNetwork | None = None
    charges: dict[str, float] = {}


class _Totals(Struct):
    """One book's figures that follow from its past. They are outside the hash, which is older."""

    key: Period
    stakes: dict[str, tuple[float, float, float]]
    """Bought, sold and auctioned."""
    awarded: dict[str, float]
    crossings: list[Any]
    room: SetRoom | None
    room_left: list[int]
    room_since: int


class _Layout(Struct):
    layout: int = 1


class _Snapshot(Struct):
    rules: dict[str, Any]
    live: bool
    time: float
    holdings: _Holdings
    names: list[tuple[Period, Period]]
    registrations: list[Register]
    answers: list[tuple[str, GenerationImage, GenerationImage]]
    totals: list[_Totals] = []
    owed: dict[str, float] = {}
    lines: SetLines | None = None
    awarded_ids: dict[str, list[str]] = {}
    held_awards: list[Award] = []
    held_misfit: str | None = None
    decided: FinishAuction | None = None
    layout: int = 1
    order_columns: tuple[str, ...] = _ORDER_COLUMNS


def state_hash(parts: Parts) -> str:
    return sha256(msgspec.msgpack.encode(_holdings(parts))).hexdigest()


def layout_of(data: bytes) -> int:
    return msgspec.msgpack.decode(data, type=_Layout).layout


def dump(parts: Parts) -> bytes:
    state = parts.state
    return msgspec.msgpack.encode(
        {
            "layout": LAYOUT,
            "order_columns": _ORDER_COLUMNS,
            "rules": state.rules,
            "live": state.live,
            "time": state.time,
            "holdings": _holdings(parts),
            "names": [(book.key, book.period) for book in state.books.values()],
            "registrations": list(state.registrations.values()),
            "answers": [(account.name, *account.answers.dump()) for account in state.accounts.values()],
            "totals": [_totals(book) for book in state.books.values()],
            "owed": {name: wallet.owed for name, wallet in state.wallets.items()},
            "lines": state.lines and state.lines.entry,
            "awarded_ids": parts.flexible.awarded,
            "held_awards": list(parts.auctions.held.values()),
            "held_misfit": parts.auctions.held_misfit,
            "decided": parts.auctions.decided,
        }
    )


def _totals(book: Book) -> _Totals:
    stakes = {name: (stake.bought, stake.sold, stake.auctioned) for name, stake in book.stakes.items()}
    room, left = (book.room.entry, book.room.amounts()) if book.room else (None, [])
    return _Totals(book.key, stakes, book.awarded, book.crossings, room, left, book.room_since)


def _holdings(parts: Parts) -> dict[str, Any]:
    """These keys and their order make the state hash. A later one goes last, and is left out while empty."""
    books = sorted(parts.state.books.values(), key=lambda book: (period_order(book.key), str(book.key)))
    images = [_book_image(book) for book in books]
    running = parts.auctions.running
    wallets = sorted(parts.state.wallets.items(), key=itemgetter(0))
    later = {
        "terms": {name: dict(sorted(wallet.terms.items())) for name, wallet in wallets if wallet.terms},
        "paid": {name: wallet.paid for name, wallet in wallets if wallet.paid},
        "halts": list(parts.state.halts.scopes),
        "busted": sorted(parts.busts.done),
        "updates": parts.updates.of(),
        "charges": parts.resources.charges,
    }
    return {
        "seq": parts.state.seq,
        # A refused order can open a book, and must leave no trace in the hash.
        "books": [
            one for one in images if one["orders"] or one["sides"] or one["positions"] or one["served"]
        ],
        "flexible": laid_out(list(parts.flexible.orders.values())),
        "declared": laid_out(list(parts.resources.declared.values())),
        "withdrawn": laid_out(list(parts.resources.withdrawn.values())),
        "earlier": laid_out(parts.resources.earlier),
        "earners": sorted(parts.tests.earners),
        "barred": parts.tests.barred,
        "auctions": parts.auctions.count,
        "running": None if running is None else [book.key for book in running],
    } | {name: value for name, value in later.items() if value}


def _book_image(book: Book) -> dict[str, Any]:
    orders = book.orders()
    unusual = [
        (one.account.name, one.id, one.peak, one.hidden, one.post_only)
        for one in orders
        if one.peak or one.post_only
    ]
    rows = [
        (
            order.priority,
            order.account.name,
            order.id,
            order.is_buy,
            order.ticks,
            order.lots,
            order.level is book.auction_only,
            order.expires.isoformat() if order.expires else None,
            order.bus,
        )
        for order in orders
    ]
    return {
        "key": book.key,
        "orders": rows,
        "sides": book.sides,
        "positions": book.positions,
        "schedules": laid_out(book.schedules),
        "winners": sorted(book.winners),
        "served": book.served,
    } | ({"unusual": unusual} if unusual else {})


def load(parts: Parts, data: bytes) -> None:
    """Fill a new market from `dump`'s bytes."""
    snapshot = msgspec.msgpack.decode(data, type=_Snapshot)
    held = snapshot.holdings
    state = parts.state
    state.live, state.time, state.seq = snapshot.live, snapshot.time, held.seq
    state.books.update({key: Book(key, period) for key, period in snapshot.names})
    state.configure(stored_rules(snapshot.rules))
    state.registrations.update({one.participant: one for one in snapshot.registrations})
    state.set_lines(Lines(snapshot.lines) if snapshot.lines else None)
    for name, owed in snapshot.owed.items():
        wallet = state.wallet(name)
        wallet.owed, wallet.paid, wallet.terms = owed, held.paid.get(name, 0.0), held.terms.get(name, {})
    for name, older, recent in snapshot.answers:
        account = state.accounts[name] = Account(name, state.wallet(name))
        account.answers.load(older, recent)
    state.share_memory()
    _load_books(parts, held.books, snapshot.order_columns)
    for order in held.flexible:
        parts.flexible.add(
            msgspec.convert(order, SpreadOrder) if "total" in order else msgspec.convert(order, FlexibleOrder)
        )
    parts.flexible.awarded = snapshot.awarded_ids
    for totals in snapshot.totals:
        _load_totals(state.books[totals.key], totals, state.lines)
    state.halts.scopes = dict.fromkeys(held.halts)
    state.any_halt = bool(held.halts)
    parts.busts.done = set(held.busted)
    if held.updates:
        parts.updates.load(held.updates)
    parts.resources.declared = {one.name: one for one in held.declared}
    parts.resources.withdrawn = {one.name: one for one in held.withdrawn}
    parts.resources.earlier, parts.resources.charges = held.earlier, held.charges
    for account in state.accounts.values():
        parts.credit.renew(account)
    parts.tests.earners, parts.tests.barred = set(held.earners), held.barred
    parts.auctions.count = held.auctions
    if held.running is not None:
        parts.auctions.freeze([state.books[key] for key in held.running])
    parts.auctions.held = {award_key(award): award for award in snapshot.held_awards}
    parts.auctions.held_misfit, parts.auctions.decided = snapshot.held_misfit, snapshot.decided


def _load_totals(book: Book, totals: _Totals, lines: Lines | None) -> None:
    for name, figures in totals.stakes.items():
        stake = book.stake(name)
        stake.bought, stake.sold, stake.auctioned = figures
    book.awarded.update(totals.awarded)
    book.crossings.extend(totals.crossings)
    if lines and totals.room:
        book.set_room(Room(lines, totals.room).copy(totals.room_left))
    book.room_since = totals.room_since


def _load_books(parts: Parts, images: list[_BookImage], columns: tuple[str, ...]) -> None:
    state = parts.state
    in_our_order = itemgetter(*map(columns.index, _ORDER_COLUMNS))
    orders: list[tuple[int, Order, bool]] = []
    for image in images:
        book = state.books[image.key]
        book.sides.update(image.sides)
        book.positions.update(image.positions)
        book.schedules.update(image.schedules)
        book.winners.update(image.winners)
        book.served = image.served
        unusual = {row[:2]: row[2:] for row in image.unusual}
        for row in image.orders:
            priority, name, order_id, is_buy, ticks, lots, auction_only, expires, bus = in_our_order(row)
            order = book.new_order(order_id, state.account(name), is_buy, ticks, lots, priority)
            order.expires = datetime.fromisoformat(expires) if expires else None
            order.bus, order.zone = bus, state.zone(bus)
            if unusual and (name, order_id) in unusual:
                order.peak, order.hidden, order.post_only = unusual[name, order_id]
            orders.append((priority, order, auction_only))
    # Across books too, since an account lists and cancels its orders in this order.
    for _, order, auction_only in sorted(orders, key=itemgetter(0)):
        parts.matcher.rest(order, auction_only)
