"""What must be true of a market between any two entries. Tests and `verify` check it."""

from collections import Counter, defaultdict
from math import isclose

from wattbook.matching.book import Account, Book, Order
from wattbook.matching.ladder import Ladder, Level
from wattbook.matching.lines import Room
from wattbook.matching.parts import Parts
from wattbook.protocol.errors import WattbookError


class BrokenState(WattbookError):
    """The market's state contradicts itself. That is a fault in Wattbook, not in anyone's input."""


def _require(holds: object, what: str) -> None:
    if not holds:
        raise BrokenState(f"the market's state is broken: {what}")


def check(parts: Parts) -> None:
    state = parts.state
    held: Counter[str] = Counter()
    for key, book in state.books.items():
        _require(book.key == key, f"the book of {book.key} is filed under {key}")
        _require(book.frozen == (book in (parts.auctions.running or ())), f"{key} is wrongly frozen or free")
        _require(book.frozen or book.gate > state.time, f"{key} is open past its gate")
        for side, is_buy in ((book.bids, True), (book.asks, False)):
            for ladder in side.ladders:
                _check_ladder(book, ladder, is_buy)
        _check_level(book, book.auction_only)
        for order in book.orders():
            _check_order(parts, order)
            held[order.account.name] += 1
        _check_not_crossed(parts, book)
        _check_positions(parts, book)
        _check_room(parts, book)
    for name, account in state.accounts.items():
        _require(len(account.orders) == held[name], f"{name} has orders that are in no book")
        _check_account(parts, account)
    _require(parts.matcher.resting == held.total(), "the count of resting orders is wrong")
    _check_flexible(parts)


def _check_ladder(book: Book, ladder: Ladder, is_buy: bool) -> None:
    ranks = [level.rank for level in ladder.ranked()]
    _require(
        ranks == sorted(set(ranks), reverse=True) and all(rank <= ladder.ceiling for rank in ranks[:1]),
        f"the price levels of {book.key} are out of order",
    )
    for level in ladder.ranked():
        for order in _check_level(book, level):
            in_place = order.is_buy == is_buy and level.rank == (order.ticks if is_buy else -order.ticks)
            _require(
                in_place and order.zone == ladder.zone, f"order {order.id!r} is at the wrong price level"
            )


def _check_level(book: Book, level: Level) -> list[Order]:
    orders: list[Order] = level.orders()
    _require(level.total() == sum(order.lots for order in orders), f"a level's total in {book.key} is wrong")
    priorities = [order.priority for order in orders]
    _require(priorities == sorted(set(priorities)), f"a queue in {book.key} is not in time priority")
    _require(all(one.level is level and one.book is book for one in orders), f"{book.key} has a stray order")
    return orders


def _check_order(parts: Parts, order: Order) -> None:
    state, account = parts.state, order.account
    listed = state.accounts.get(account.name) is account and account.orders.get(order.id) is order
    _require(listed, f"order {order.id!r} is not in its owner's account")
    _require(order.lots > 0 and order.priority <= state.seq, f"order {order.id!r} cannot be open")
    _require(order.zone == state.zone(order.bus), f"order {order.id!r} is in the wrong zone")
    _require(
        order.lots <= order.peak if order.peak else not order.hidden, f"order {order.id!r} shows too much"
    )
    if order.expires is not None and not order.book.frozen:
        expiry = order.expires.timestamp()
        _require(state.time < expiry and state.deadline <= expiry, f"order {order.id!r} misses its expiry")


def _check_not_crossed(parts: Parts, book: Book) -> None:
    """On a meshed network a trade can free room for others, and it is left to the next auction."""
    state = parts.state
    if (state.lines is None or state.lines.entry.radial) and not state.halts.covers(None, book.key):
        _require(parts.congestion.executable_pair(book) is None, f"orders in {book.key} could trade")


def _check_positions(parts: Parts, book: Book) -> None:
    stakes = book.stakes.values()
    balanced = isclose(sum(one.bought for one in stakes), sum(one.sold for one in stakes), rel_tol=1e-12)
    _require(balanced, f"what was bought in {book.key} differs from what was sold")
    expected = defaultdict(float, book.awarded)
    for at in range(0, len(book.crossings), 4):
        _, lots, seller_bus, buyer_bus = book.crossings[at : at + 4]
        expected[seller_bus] += lots
        expected[buyer_bus] -= lots
    for bus in expected.keys() | book.positions.keys():
        agrees = isclose(book.positions.get(bus, 0.0), expected[bus], rel_tol=1e-9, abs_tol=1e-3)
        _require(agrees, f"the position of bus {bus} in {book.key} differs from its trades and awards")


def _check_room(parts: Parts, book: Book) -> None:
    """Worked out afresh from the factors, without the matcher's walk."""
    if book.room is None:
        return
    factors = book.room.lines.entry.factors
    expected = Room(book.room.lines, book.room.entry).amounts()
    fed_in: Counter[str] = Counter()
    for at in range(book.room_since, len(book.crossings), 4):
        _, lots, seller_bus, buyer_bus = book.crossings[at : at + 4]
        fed_in.update({seller_bus: lots, buyer_bus: -lots})
    for bus, lots in fed_in.items():
        for line, factor in factors.get(bus, ()):
            expected[2 * line] -= factor * lots
            expected[2 * line + 1] += factor * lots
    _require(book.room.lines is parts.state.lines, f"the room of {book.key} is for other lines")
    _require(book.room.amounts() == expected, f"the room of {book.key} differs from its trades")


def _check_account(parts: Parts, account: Account) -> None:
    slices = sum(-(-order.hidden // order.peak) for order in account.orders.values() if order.hidden)
    _require(account.slices == slices, f"the count of {account.name}'s hidden slices is wrong")
    _require(account.wallet is parts.state.wallets.get(account.name), f"{account.name} has the wrong wallet")
    if account.limits is not None:
        agrees = account.limits.counts() == parts.credit.counted(account).counts()
        _require(agrees, f"the exposure of {account.name} differs from its open orders")


def _check_flexible(parts: Parts) -> None:
    by_account = {
        (name, order_id): order
        for name, account in parts.state.accounts.items()
        for order_id, order in account.flexible.items()
    }
    _require(by_account == parts.flexible.orders, "the flexible orders differ from their owners' lists")
    _require(parts.flexible.counts_agree(), "the count of open legs, or a link between orders, is wrong")
