"""A market's whole state as plain data: for snapshots, and for the hash that compares two markets."""

from datetime import datetime
from hashlib import sha256

import msgspec
from msgspec import Struct

from wattbook.matching.account import Account
from wattbook.matching.answers import GenerationImage
from wattbook.matching.book import Book, Order
from wattbook.matching.desk import Desk
from wattbook.protocol.auction import Dispatch, FlexibleOrder
from wattbook.protocol.entries import Configure, Register
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import Resource

# priority, participant, id, is_buy, ticks, lots, auction-only, expiry, bus
_OrderRow = tuple[int, str, str, bool, int, int, bool, str | None, str | None]


class _BookImage(Struct):
    key: Period
    orders: list[_OrderRow]
    sides: dict[str, bool]
    positions: dict[str, float]
    schedules: dict[str, Dispatch]
    winners: list[str]
    served: bool


class _Holdings(Struct):
    """What the state hash covers."""

    seq: int
    books: list[_BookImage]
    flexible: list[FlexibleOrder]
    declared: list[Resource]
    withdrawn: list[Resource]
    earlier: dict[str, Dispatch]
    earners: list[str]
    barred: dict[str, float]
    auctions: int
    running: list[Period] | None


class _Snapshot(Struct):
    rules: Configure
    live: bool
    time: float
    holdings: _Holdings
    names: list[tuple[Period, Period]]
    registrations: list[Register]
    answers: list[tuple[str, GenerationImage, GenerationImage]]


def state_hash(desk: Desk) -> str:
    return sha256(msgspec.msgpack.encode(_holdings(desk))).hexdigest()


def dump(desk: Desk) -> bytes:
    state = desk.state
    return msgspec.msgpack.encode(
        _Snapshot(
            state.rules,
            state.live,
            state.time,
            _holdings(desk),
            [(book.key, book.period) for book in state.books.values()],
            list(state.registrations.values()),
            [(account.name, *account.answers.dump()) for account in state.accounts.values()],
        )
    )


def _holdings(desk: Desk) -> _Holdings:
    books = sorted(desk.state.books.values(), key=lambda book: (period_order(book.key), str(book.key)))
    images = [_book_image(book) for book in books]
    running = desk.auctions.running
    return _Holdings(
        desk.state.seq,
        # A refused order can open a book, and must leave no trace in the hash.
        [one for one in images if one.orders or one.sides or one.positions or one.served],
        list(desk.flexible.orders.values()),
        list(desk.fleet.declared.values()),
        list(desk.fleet.withdrawn.values()),
        desk.fleet.earlier,
        sorted(desk.tests.earners),
        desk.tests.barred,
        desk.auctions.count,
        None if running is None else [book.key for book in running],
    )


def _book_image(book: Book) -> _BookImage:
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
        for order in book.orders()
    ]
    return _BookImage(
        book.key, rows, book.sides, book.positions, book.schedules, sorted(book.winners), book.served
    )


def load(desk: Desk, data: bytes) -> None:
    """Fill a new market from `dump`'s bytes."""
    snapshot = msgspec.msgpack.decode(data, type=_Snapshot)
    held = snapshot.holdings
    state = desk.state
    state.live, state.time, state.seq = snapshot.live, snapshot.time, held.seq
    state.books.update({key: Book(key, period) for key, period in snapshot.names})
    state.configure(snapshot.rules)
    state.registrations.update({one.participant: one for one in snapshot.registrations})
    for name, older, recent in snapshot.answers:
        account = state.accounts[name] = Account(name)
        account.answers.load(older, recent)
    state.share_memory()
    _load_books(desk, held.books)
    for order in held.flexible:
        desk.flexible.add(order)
    desk.fleet.declared = {one.name: one for one in held.declared}
    desk.fleet.withdrawn = {one.name: one for one in held.withdrawn}
    desk.fleet.earlier = held.earlier
    desk.tests.earners, desk.tests.barred = set(held.earners), held.barred
    desk.auctions.count = held.auctions
    if held.running is not None:
        desk.auctions.freeze([state.books[key] for key in held.running])


def _load_books(desk: Desk, images: list[_BookImage]) -> None:
    state = desk.state
    orders: list[tuple[int, Order, bool]] = []
    for image in images:
        book = state.books[image.key]
        book.sides.update(image.sides)
        book.positions.update(image.positions)
        book.schedules.update(image.schedules)
        book.winners.update(image.winners)
        book.served = image.served
        for priority, name, order_id, is_buy, ticks, lots, auction_only, expires, bus in image.orders:
            order = book.new_order(order_id, state.account(name), is_buy, ticks, lots, priority)
            order.expires = datetime.fromisoformat(expires) if expires else None
            order.bus = bus
            orders.append((priority, order, auction_only))
    # Across books too, since an account lists and cancels its orders in this order.
    for _, order, auction_only in sorted(orders):
        desk.trading.rest(order, auction_only)
