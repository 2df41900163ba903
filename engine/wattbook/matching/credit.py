"""Who has which limits, what each owes, and how that is shown to participants and to the auction."""

from collections.abc import Iterable

from msgspec.structs import asdict

from wattbook.matching.account_limits import AccountLimits
from wattbook.matching.book import Account, Book
from wattbook.matching.resources import DeclaredResources
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import Award, Delivery, Headroom, Outcome, receipts
from wattbook.protocol.events import PeriodPosition, Standing, Trade
from wattbook.protocol.periods import Period, period_order


class Credit:
    def __init__(self, state: MarketState, resources: DeclaredResources) -> None:
        self._state = state
        self._resources = resources
        state.on_new_account = self.renew

    def terms(self, name: str) -> dict[str, float | None]:
        wallet = self._state.wallets.get(name)
        return asdict(self._state.settings.accounts) | (wallet.terms if wallet else {})

    def set_terms(self, name: str, terms: dict[str, float | None]) -> None:
        self._state.wallet(name).terms = terms
        if account := self._state.accounts.get(name):
            self.renew(account)

    def renew(self, account: Account) -> None:
        """Count an account's open business afresh, after its limits or the fees have changed."""
        limited = account.name and any(limit is not None for limit in self.terms(account.name).values())
        account.limits = self.counted(account) if limited else None

    def counted(self, account: Account) -> AccountLimits:
        limits = AccountLimits(self._state, account, self.terms(account.name))
        limits.hold_resources(self._resources.owned_by(account.name))
        return limits

    def book_outcome(self, outcome: Outcome, books: dict[Period, Book]) -> None:
        state = self._state
        lot, tick = state.settings.lot, state.settings.tick
        rows: list[tuple[Award | Delivery, float]] = [
            (one, one.quantity if one.side == "sell" else -one.quantity) for one in outcome.awards
        ]
        rows += [(given, given.quantity) for given in outcome.deliveries]
        for row, sold in rows:
            books[row.period].stake(row.participant).auctioned += sold / lot
            if state.has_fees:
                ticks = row.price / tick
                fees = state.cost(sold < 0, ticks) - (ticks if sold < 0 else -ticks)
                state.wallet(row.participant).owed += fees * abs(sold) / lot
        for name, money in receipts(outcome).items():
            state.wallet(name).owed -= money / (tick * lot)

    def reverse(self, trade: Trade, book: Book | None) -> None:
        state = self._state
        lots, ticks = state.lot.steps(trade.quantity), round(2 * trade.price / state.settings.tick) / 2
        state.wallet(trade.buyer).owed -= state.cost(True, ticks) * lots
        state.wallet(trade.seller).owed -= state.cost(False, ticks) * lots
        if book:
            book.stake(trade.buyer).bought -= lots
            book.stake(trade.seller).sold -= lots

    def for_auction(self, books: Iterable[Book]) -> tuple[dict[str, float], tuple[Headroom, ...]]:
        """The credit that is left, and the room on the connection, of each limited owner of a resource."""
        owners = dict.fromkeys(resource.account for resource in self._resources.declared.values())
        limited = {name: limits for name in owners if (limits := self._state.account(name).limits)}
        credit = {name: one.credit - one.exposure for name, one in limited.items() if one.credit is not None}
        rows = []
        for book in books:
            for name, limits in limited.items():
                buy, sell = (
                    limits.room(book, is_buy, False) * self._state.settings.lot for is_buy in (True, False)
                )
                if min(buy, sell) < float("inf"):
                    rows.append(Headroom(name, book.period, _finite(buy), _finite(sell)))
        return credit, tuple(rows)

    def standing(self, name: str) -> Standing:
        state = self._state
        account = state.accounts.get(name) or Account(name, state.wallets.get(name))
        limits = account.limits or self.counted(account)
        terms, exposure = self.terms(name), limits.exposure
        connected = terms["max_import_mw"] is not None or terms["max_export_mw"] is not None
        with_orders = {period for period, _ in limits.counts()[1]} if connected else set()
        periods = tuple(
            PeriodPosition(
                book.period,
                _tidy(state.lot.value(book.stakes[name].position())) if name in book.stakes else 0.0,
                limits.whole_room(book, True),
                limits.whole_room(book, False),
            )
            for book in sorted(state.books.values(), key=lambda book: period_order(book.key))
            if name in book.stakes or book.period in with_orders
        )
        return Standing(
            subject=name,
            owed=_tidy(state.money(account.wallet.owed)),
            paid=_tidy(account.wallet.paid),
            open_orders=_tidy(limits.open_cost),
            exposure=_tidy(exposure),
            available=None if limits.credit is None else _tidy(limits.credit - exposure),
            halted=state.halts.covers(name, None),
            periods=periods,
            credit=terms["credit"],
            max_import_mw=terms["max_import_mw"],
            max_export_mw=terms["max_export_mw"],
        )


def _finite(quantity: float) -> float | None:
    return quantity if quantity < float("inf") else None


def _tidy(amount: float) -> float:
    return round(amount, 9) + 0.0
