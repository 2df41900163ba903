"""What must be true of a market between any two entries. Tests and `verify` check it."""

from collections import Counter

from wattbook.matching.book import Book, Order
from wattbook.matching.ladder import Ladder, Level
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
        _check_ladder(book, book.bids, True)
        _check_ladder(book, book.asks, False)
        _check_level(book, book.auction_only)
        for order in book.orders():
            _check_order(parts, order)
            held[order.account.name] += 1
        _check_not_crossed(book)
    for name, account in state.accounts.items():
        _require(len(account.orders) == held[name], f"{name} has orders that are in no book")
    _require(parts.trading.resting == held.total(), "the count of resting orders is wrong")
    _check_flexible(parts)


def _check_ladder(book: Book, ladder: Ladder, is_buy: bool) -> None:
    ranks = [level.rank for level in ladder.levels]
    _require(ranks == sorted(set(ranks)), f"the price levels of {book.key} are out of order")
    for level in ladder.levels:
        for order in _check_level(book, level):
            in_place = order.is_buy == is_buy and level.rank == (order.ticks if is_buy else -order.ticks)
            _require(in_place, f"order {order.id!r} is at the wrong price level")


def _check_level(book: Book, level: Level) -> list[Order]:
    orders: list[Order] = level.orders()
    _require(level.lots == sum(order.lots for order in orders), f"a level's total in {book.key} is wrong")
    priorities = [order.priority for order in orders]
    _require(priorities == sorted(set(priorities)), f"a queue in {book.key} is not in time priority")
    _require(all(one.level is level and one.book is book for one in orders), f"{book.key} has a stray order")
    return orders


def _check_order(parts: Parts, order: Order) -> None:
    state, account = parts.state, order.account
    listed = state.accounts.get(account.name) is account and account.orders.get(order.id) is order
    _require(listed, f"order {order.id!r} is not in its owner's account")
    _require(order.lots > 0 and order.priority <= state.seq, f"order {order.id!r} cannot be open")
    if order.expires is not None and not order.book.frozen:
        expiry = order.expires.timestamp()
        _require(state.time < expiry and state.deadline <= expiry, f"order {order.id!r} misses its expiry")


def _check_not_crossed(book: Book) -> None:
    bid, ask = book.bids.best(), book.asks.best()
    _require(bid is None or ask is None or bid.rank < -ask.rank, f"orders in {book.key} could trade")


def _check_flexible(parts: Parts) -> None:
    by_account = {
        (name, order_id): order
        for name, account in parts.state.accounts.items()
        for order_id, order in account.flexible.items()
    }
    _require(by_account == parts.flexible.orders, "the flexible orders differ from their owners' lists")
    _require(parts.flexible.legs_are_counted(), "the count of open legs is wrong")
