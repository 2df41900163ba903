"""The ledger: follows a market's entries and events, and turns them into statements."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from math import isfinite

from msgspec import Struct

from wattbook.protocol.auction import Outcome
from wattbook.protocol.commands import Meter, Reading
from wattbook.protocol.entries import Configure, Entry, FinishAuction, Register, Submit
from wattbook.protocol.errors import InputError
from wattbook.protocol.events import (
    Accepted,
    Answer,
    AuctionEnded,
    AuctionPartEnded,
    CapabilityTestRecorded,
    Event,
    Trade,
)
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook.protocol.topics import OPERATOR
from wattbook.settlement.accounts import NETWORK, Accounts, Item, Statement, is_participant, statement
from wattbook.settlement.imbalance import GridPrices, Imbalance, Tariff, Unmetered
from wattbook.settlement.money import ZERO, exact, multiply, negate, plain, rounded, total
from wattbook.settlement.premiums import Premiums


class Settlement(Struct, frozen=True, kw_only=True):
    """Every account's statement, participants first. `total` is the sum of their balances: zero."""

    unit: str
    total: Decimal
    statements: dict[str, Statement]
    imbalances: tuple[Imbalance, ...]
    unmetered: tuple[Unmetered, ...]
    unknown: tuple[str, ...]
    """Names that have readings but that the market has never seen. They may be misspelt."""


class Ledger:
    """Feed it with `record` and `record_events`, or directly with the `add_` methods. Then call `settle`."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self._seq = 0
        self._accounts = Accounts()
        self._premiums = Premiums()
        self._readings: defaultdict[str, dict[Period, Decimal]] = defaultdict(dict)
        self._members: set[str] = set()
        self._spellings: dict[Period, Period] = {}
        self._periods: dict[float, Period] = {}

    def record(self, entry: Entry, events: Sequence[Event]) -> None:
        """Book an entry with the events that `Market.run` gave for it. Repeats are ignored."""
        if isinstance(entry, Submit):
            self._members.add(entry.participant)
            self._record_meters(entry, events)
        elif isinstance(entry, FinishAuction):
            ends = (
                event
                for event in events
                if isinstance(event, AuctionEnded | AuctionPartEnded) and event.seq > self._seq
            )
            if any(end.status != "failed" for end in ends):
                self.add_outcome(entry.outcome)
        elif isinstance(entry, Register):
            self._members.add(entry.participant)
        elif isinstance(entry, Configure):
            self.settings = entry.settings
        self.record_events(events)

    def record_events(self, events: Iterable[Event]) -> None:
        """Book the trades and failed capability tests among a market's events. Repeats are ignored."""
        for event in events:
            if event.seq <= self._seq:
                continue
            self._seq = event.seq
            if isinstance(event, Trade):
                self.add_trade(event)
            elif isinstance(event, CapabilityTestRecorded) and not event.passed:
                self.claw_back(event.subject)

    def add_trade(self, trade: Trade) -> None:
        period, quantity = self._period(trade.period), exact(trade.quantity)
        amount = multiply(quantity, exact(trade.price))
        self._accounts.post(
            (trade.seller, period, "trades", quantity, amount),
            (trade.buyer, period, "trades", negate(quantity), negate(amount)),
        )

    def add_outcome(self, outcome: Outcome) -> None:
        """Book an auction. The network is everyone's counterparty, so it is left with the congestion rent."""
        for award in outcome.awards:
            sold = award.quantity if award.side == "sell" else -award.quantity
            self._sell_to_network(award.participant, award.period, "awards", sold, award.price)
        for given in outcome.deliveries:
            self._sell_to_network(given.participant, given.period, "deliveries", given.quantity, given.price)
        for account, loss in outcome.make_whole.items():
            self._pay_from_network(account, "make_whole", loss)
        for account, levy in outcome.make_whole_levies.items():
            self._pay_from_network(account, "make_whole_levy", -levy)
        self._accounts.post(*self._premiums.pay(outcome.premium))

    def add_readings(self, readings: Iterable[Reading]) -> None:
        """Record meter readings. A later one for the same participant and period replaces the earlier."""
        for reading in readings:
            if not isfinite(reading.quantity):
                raise InputError(f"the reading of {reading.participant!r} is {reading.quantity}")
            self._readings[reading.participant][self._period(reading.period)] = exact(reading.quantity)

    def claw_back(self, participant: str) -> None:
        """Return all of a participant's past premium shares to those who paid the levies."""
        self._accounts.post(*self._premiums.claw_back(participant))

    def settle(
        self, terms: SettlementSettings | None = None, grid_prices: Iterable[GridPrices] = ()
    ) -> Settlement:
        """The statements so far. `terms` stand in for the market's own. The ledger itself does not change."""
        imbalances, unmetered = self._compare(Tariff(terms or self.settings.settlement, list(grid_prices)))
        with_grid = Accounts()
        for imbalance in imbalances:
            with_grid.post(*imbalance.postings())
        known = (self._members - {"", OPERATOR}).union(self._accounts.names())
        names = sorted(known.union(with_grid.names()), key=lambda name: (not is_participant(name), name))
        statements = [statement(name, self._accounts.lines(name) + with_grid.lines(name)) for name in names]
        return Settlement(
            unit=self.settings.unit,
            total=plain(total(each.balance for each in statements)),
            statements={
                each.account: each for each in statements if each.lines or is_participant(each.account)
            },
            imbalances=tuple(imbalances),
            unmetered=tuple(unmetered),
            unknown=tuple(sorted(self._readings.keys() - known)),
        )

    def _record_meters(self, entry: Submit, events: Sequence[Event]) -> None:
        if not any(isinstance(command, Meter) for command in entry.commands):
            return
        answers = (event for event in events if isinstance(event, Answer))
        newest = self._seq
        for command, answer in zip(entry.commands, answers, strict=True):
            if isinstance(command, Meter) and isinstance(answer, Accepted) and answer.seq > newest:
                self.add_readings(command.readings)
            newest = max(newest, answer.seq)

    def _sell_to_network(self, account: str, period: Period, item: Item, sold: float, price: float) -> None:
        period, quantity = self._period(period), rounded(sold)
        amount = rounded(multiply(quantity, exact(price)))
        self._accounts.post(
            (account, period, item, quantity, amount),
            (NETWORK, period, "congestion_rent", ZERO, negate(amount)),
        )

    def _pay_from_network(self, account: str, item: Item, money: float) -> None:
        amount = rounded(money)
        self._accounts.post((account, None, item, ZERO, amount), (NETWORK, None, item, ZERO, negate(amount)))

    def _compare(self, tariff: Tariff) -> tuple[list[Imbalance], list[Unmetered]]:
        """Set every position beside its reading."""
        imbalances, unmetered = [], []
        order = {period: start for start, period in self._periods.items()}
        for name in sorted(filter(is_participant, {*self._accounts.names(), *self._readings})):
            positions, readings = self._accounts.positions(name), self._readings.get(name, {})
            for period in sorted(positions.keys() | readings.keys(), key=order.__getitem__):
                position = positions.get(period, ZERO)
                if period in readings:
                    imbalances.append(tariff.imbalance(name, period, position, readings[period]))
                elif position:
                    unmetered.append(Unmetered(name, period, plain(position)))
        return imbalances, unmetered

    def _period(self, period: Period) -> Period:
        """One name for each period, the first that was seen: 11:00+01:00 and 10:00Z are the same hour."""
        known = self._spellings.get(period)
        if known is None:
            try:
                start = period_order(period)
            except ValueError:
                raise InputError(f"period {period!r} is neither a number nor a time with an offset") from None
            known = self._spellings[period] = self._periods.setdefault(start, period)
        return known
