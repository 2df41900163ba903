"""The books and accounts of a market, with the lookups and checks that every kind of order shares."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from wattbook.matching import digests
from wattbook.matching.book import Account, Book, Place, Wallet
from wattbook.matching.calendar import Calendar
from wattbook.matching.halts import Halts
from wattbook.matching.refusal import Refusal, over_limit
from wattbook.protocol.commands import MAX_ID_LENGTH
from wattbook.protocol.periods import period_order
from wattbook.protocol.units import Grid

if TYPE_CHECKING:
    from collections.abc import Callable

    from wattbook.matching.lines import Lines
    from wattbook.protocol.entries import Configure, Register
    from wattbook.protocol.periods import Period

_MOST_SPELLINGS = 4096
_MOST_PLACES = 1024
_MOST_IDLE_ACCOUNTS = 10_000


class MarketState:
    def __init__(self, rules: Configure, live: bool) -> None:
        self.live = live
        self.seq = 0
        self.time = -inf  # until the first time arrives, nothing expires and no gate closes
        self.deadline = inf  # no gate closes and no order expires before this
        self.books: dict[Period, Book] = {}
        self.accounts: dict[str, Account] = {}
        self.wallets: dict[str, Wallet] = {}  # also of those who own a case's resources, and send nothing
        self.on_new_account: Callable[[Account], None] | None = None
        self.halts = Halts()
        self.any_halt = False
        self.lines: Lines | None = None
        self.registrations: dict[str, Register] = {}
        self.spellings: dict[Period, Book] = {}
        self._prune_at = _MOST_IDLE_ACCOUNTS
        self.configure(rules)

    def configure(self, rules: Configure) -> None:
        self.rules = rules
        self.settings = settings = rules.settings
        self.calendar = Calendar(settings, self.live)
        self.tick = Grid(settings.tick, rules.revision > 1)
        self.lot = Grid(settings.lot, rules.revision > 1)
        terms = settings.settlement
        self.has_fees = bool(terms.buyer_fee or terms.seller_fee or terms.tax_rate)
        self._tax_rate = terms.tax_rate
        self._buyer_fee = terms.buyer_fee * (1 + terms.tax_rate) / settings.tick
        self._seller_fee = terms.seller_fee * (1 + terms.tax_rate) / settings.tick
        self.min_ticks = self.tick.steps(self.tick.round_up(settings.price_min))
        self.max_ticks = self.tick.steps(self.tick.round_down(settings.price_max))
        self.max_lots = self.lot.steps(self.lot.round_down(settings.limits.order_quantity))
        self.max_orders = settings.limits.open_orders
        self.midpoint = settings.trade_price == "midpoint"
        self.allow_self_trade = settings.allow_self_trade
        self.one_side = settings.auction.one_side_per_period
        self.networked = bool(rules.buses)
        self.buses = frozenset(rules.buses)
        self.spellings.clear()
        for book in self.books.values():
            book.gate = self.calendar.gate(book.key)
            self.deadline = min(self.deadline, book.gate)
        self.share_memory()
        self.forget_places()

    def set_lines(self, lines: Lines | None) -> None:
        self.lines = lines
        self.forget_places()

    def forget_places(self) -> None:
        for account in self.accounts.values():
            account.places.clear()

    def cost(self, is_buy: bool, ticks: float) -> float:
        """What a lot at this price costs its buyer or its seller, in ticks, with fees and tax."""
        if not self.has_fees:
            return ticks if is_buy else -ticks
        return (
            ticks + self._tax_rate * max(ticks, 0.0) + self._buyer_fee if is_buy else self._seller_fee - ticks
        )

    def money(self, ticks_times_lots: float) -> float:
        return self.tick.value(self.lot.value(ticks_times_lots))

    def next_seq(self) -> int:
        self.seq += 1
        return self.seq

    def account(self, name: str) -> Account:
        account = self.accounts.get(name)
        if account is None:
            if len(self.accounts) >= self._prune_at and not self.settings.limits.remembered_ids_each:
                self._drop_idle_accounts()
            account = self.accounts[name] = Account(name, self.wallet(name))
            self.share_memory()
            if self.on_new_account is not None:
                self.on_new_account(account)
        return account

    def wallet(self, name: str) -> Wallet:
        if name not in self.wallets:
            self.wallets[name] = Wallet()
        return self.wallets[name]

    def share_memory(self) -> None:
        limits = self.settings.limits
        self.ids_kept = max(
            limits.remembered_ids // max(len(self.accounts), 1), limits.remembered_ids_each, 1
        )

    def _drop_idle_accounts(self) -> None:
        """A recorded stream may name a new participant on every line."""
        idle = [name for name, held in self.accounts.items() if not (held.orders or held.flexible)]
        forgotten = set()
        for name in idle:
            account = self.accounts.pop(name)
            if name and account.limits is None and not account.wallet.paid:
                del self.wallets[name]
                forgotten.add(name)
        for book in self.books.values():
            for name in [name for name in book.stakes if name in forgotten]:
                stake, pooled = book.stakes.pop(name), book.stake("")
                pooled.bought += stake.bought
                pooled.sold += stake.sold
                pooled.auctioned += stake.auctioned
        self._prune_at = 2 * len(self.accounts) + _MOST_IDLE_ACCOUNTS

    def book(self, period: Period) -> Book:
        """The book of a period that is open for trading."""
        book = self.spellings.get(period)
        if book is None:
            book = self._open_book(period)
        if book.frozen:
            raise Refusal("auction_running", f"an auction is clearing period {book.period}")
        return book

    def _open_book(self, period: Period) -> Book:
        key = self.calendar.key(period)
        book = self.books.get(key)
        if book is None:
            self.calendar.check_open(key, self.time)
            book = self.books[key] = Book(key, key if self.live else period, self.calendar.gate(key))
            self.deadline = min(self.deadline, book.gate)
        if len(self.spellings) >= _MOST_SPELLINGS + len(self.books):
            self.spellings.clear()
        self.spellings[period] = book
        return book

    def find_book(self, period: Period) -> Book | None:
        """The book of a period, if it has one. Never refuses, and opens nothing."""
        book = self.spellings.get(period)
        if book is not None:
            return book
        try:
            return self.books.get(self.calendar.key(period))
        except Refusal:
            return None

    def open_periods(self) -> list[Period]:
        """In a market with time, those before their gates. Otherwise, those that orders have named."""
        if self.live and self.time > -inf:
            return list(self.calendar.open_periods(self.time))
        return sorted([book.period for book in self.books.values()], key=period_order)

    def ticks(self, price: float) -> int:
        ticks = self.tick.steps(price)
        if not self.min_ticks <= ticks <= self.max_ticks:
            raise self._bad_price(price)
        return ticks

    def _bad_price(self, price: float) -> Refusal:
        low, high, tick = self.settings.price_min, self.settings.price_max, self.settings.tick
        if not abs(price) < inf:
            return Refusal("invalid_price", f"the price must be a finite number, not {float(price)}")
        if not low <= price <= high:
            return Refusal(
                "price_out_of_range", f"the price {price:.15g} is outside {low:.15g} to {high:.15g}"
            )
        return Refusal("off_grid", f"the price {price:.15g} is not a multiple of the tick {tick:.15g}")

    def lots(self, quantity: float) -> int:
        lots = self.lot.steps(quantity)
        if not 0 < lots <= self.max_lots:
            raise self._bad_quantity(quantity)
        return lots

    def _bad_quantity(self, quantity: float) -> Refusal:
        most, lot = self.settings.limits.order_quantity, self.settings.lot
        if not 0 < quantity < inf:
            return Refusal(
                "invalid_quantity", f"the quantity must be above zero and finite, not {quantity:.15g}"
            )
        if quantity > most:
            return over_limit(f"the quantity is {quantity:.15g}", "order_quantity", most)
        return Refusal("off_grid", f"the quantity {quantity:.15g} is not a multiple of the lot {lot:.15g}")

    def is_buy(self, side: str) -> bool:
        if side == "buy":
            return True
        if side != "sell":
            raise Refusal("malformed", f"the side must be 'buy' or 'sell', not {side!r}")
        return False

    def check_unused(self, account: Account, order_id: str) -> None:
        """An open order keeps its id even after the answer to it has been forgotten."""
        if order_id in account.orders or (account.flexible and order_id in account.flexible):
            raise Refusal("duplicate_id", f"{order_id!r} is the id of an open order")

    def check_room(self, account: Account) -> None:
        if len(account.orders) + len(account.flexible) + account.slices >= self.max_orders and account.name:
            raise over_limit("too many orders are open", "open_orders", self.max_orders)

    def check_side(self, account: Account, book: Book, is_buy: bool) -> None:
        if account.name and book.sides.get(account.name, is_buy) != is_buy:
            raise Refusal("both_sides", f"each participant takes one side in period {book.period}")

    def place(self, account: Account, bus: str | None) -> Place:
        """Where an order or resource sits. Whoever is not registered, as on an open market, may choose."""
        place = account.places.get(bus)
        if place is None:
            allowed = self._allowed_bus(account, bus)
            place = Place(allowed, self.zone(allowed), digests.of_terms(None, bus, 0, False))
            if len(account.places) < _MOST_PLACES:
                account.places[bus] = place
        return place

    def zone(self, bus: str | None) -> int:
        return 0 if self.lines is None or bus is None else self.lines.zones.get(bus, 0)

    def _allowed_bus(self, account: Account, bus: str | None) -> str | None:
        if bus is not None and len(bus) > MAX_ID_LENGTH:
            raise Refusal("unknown_bus", f"a bus has at most {MAX_ID_LENGTH} characters")
        if not self.networked:
            return bus
        registration = self.registrations.get(account.name)
        own = (registration.buses if registration else ()) or self.rules.buses[:1]
        if bus is None:
            bus = own[0]
        if bus not in self.buses:
            raise Refusal("unknown_bus", f"the network has no bus {bus!r}")
        if registration and bus not in own:
            raise Refusal(
                "not_permitted", f"{account.name} is not registered at bus {bus}, only {', '.join(own)}"
            )
        return bus
