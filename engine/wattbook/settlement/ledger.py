"""The ledger: follows a market's entries and events, and turns them into statements."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from math import inf, isfinite

from msgspec import Struct
from msgspec.structs import replace

from wattbook.protocol.auction import Award, Outcome
from wattbook.protocol.commands import Command, Meter, Payment, Reading
from wattbook.protocol.entries import (
    Advance,
    Configure,
    Entry,
    FailAuction,
    FinishAuction,
    HoldAwards,
    Register,
    Submit,
)
from wattbook.protocol.errors import InputError
from wattbook.protocol.events import (
    Accepted,
    Answer,
    AuctionEnded,
    AuctionPartEnded,
    Busted,
    CapabilityTestRecorded,
    Event,
    Trade,
)
from wattbook.protocol.periods import Period, format_time, period_order
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook.protocol.topics import OPERATOR
from wattbook.settlement.accounts import (
    NETWORK,
    Accounts,
    Item,
    Posting,
    Statement,
    Transfer,
    is_participant,
    statement,
)
from wattbook.settlement.closing import Closing
from wattbook.settlement.dates import Dates
from wattbook.settlement.deals import NO_CHARGES, Charges, Deal, Fill
from wattbook.settlement.imbalance import GridPrices, Imbalance, Tariff, Unmetered
from wattbook.settlement.metered import Business
from wattbook.settlement.money import ZERO, add, exact, negate, plain, rounded, subtract, total
from wattbook.settlement.premiums import Premiums
from wattbook.settlement.terms import TermsHistory


class Settlement(Struct, frozen=True, kw_only=True):
    """Every account's statement, participants first. `total` is the sum of their balances: zero."""

    unit: str
    total: Decimal
    statements: dict[str, Statement]
    imbalances: tuple[Imbalance, ...]
    unmetered: tuple[Unmetered, ...]
    unknown: tuple[str, ...]
    """Names that have readings but that the market has never seen. They may be misspelt."""
    currency: str = ""
    dates: Dates = Dates()
    includes_earlier: bool = True
    """False if there may be business before `dates`, and nothing was brought forward from it."""


class Ledger:
    """Feed it with `record` and `record_events`, or directly with the `add_` methods. Then call `settle`."""

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        dates: Dates | None = None,
        overrides: Mapping[str, object] | None = None,
    ) -> None:
        """With `dates`, only what belongs to them is kept. `overrides` replace keys of `[settlement]`."""
        self.dates = dates or Dates()
        self._overrides = dict(overrides or {})
        self._take(settings or Settings())
        self._terms = TermsHistory(self.settings.settlement)
        self._seq = 0
        self._time: float | None = None
        self._has_earlier = False
        self._accounts = Accounts()
        self._conditional: defaultdict[Period, list[Business]] = defaultdict(list)
        self._premiums = Premiums()
        self._held: dict[Award, None] = {}  # booked with the rest of their outcome
        self._readings: defaultdict[str, dict[Period, Decimal]] = defaultdict(dict)
        self._payments: defaultdict[str, list[Transfer]] = defaultdict(list)
        self._members: set[str] = set()
        self._spellings: dict[Period, Period | None] = {}
        self._periods: dict[float, Period] = {}

    def resume(self, rules: Configure, seq: int, time: float, members: Iterable[str]) -> None:
        """Go on from a market in this state, which has done nothing yet that belongs to the dates."""
        self._seq, self._has_earlier = seq, seq > 0
        self._members.update(members)
        self.record(rules, ())
        self.record(Advance(time), ())

    def record(self, entry: Entry, events: Sequence[Event]) -> None:
        """Book an entry with the events that `Market.run` gave for it. Repeats are ignored."""
        if isinstance(entry, Submit):
            self._members.add(entry.participant)
            self._record_commands(entry.commands, events)
        elif isinstance(entry, Advance):
            self._time = max(entry.time, self._time or -inf)
            self._terms.advance(self._time)
        elif isinstance(entry, FinishAuction):
            ends = (
                event
                for event in events
                if isinstance(event, AuctionEnded | AuctionPartEnded) and event.seq > self._seq
            )
            if any(end.status != "failed" for end in ends):
                self.add_outcome(replace(entry.outcome, awards=(*self._held, *entry.outcome.awards)))
            self._held.clear()
        elif isinstance(entry, HoldAwards):
            self._held.update(dict.fromkeys(entry.awards))
        elif isinstance(entry, FailAuction):
            self._held.clear()
        elif isinstance(entry, Register):
            self._members.add(entry.participant)
        elif isinstance(entry, Configure):
            self._take(entry.settings)
            self._terms.change(self.settings.settlement, self._seq, dated=entry.revision > 1)
        self.record_events(events)

    def record_events(self, events: Iterable[Event]) -> None:
        """Book the trades, busts and failed capability tests among a market's events. Repeats are ignored."""
        for event in events:
            if event.seq <= self._seq:
                continue
            self._seq = event.seq
            if isinstance(event, Trade):
                self.add_trade(event)
            elif isinstance(event, Busted):
                self._bust(event)
            elif isinstance(event, CapabilityTestRecorded) and not event.passed:
                self.claw_back(event.subject)

    def add_trade(self, trade: Trade) -> None:
        if deal := self._deal(trade, trade.seq, self._charges):
            if self.settings.settlement.rule == "metered":
                self._conditional[deal.period].append(deal)
            else:
                self._accounts.post(*deal.postings(deal.quantity))

    def add_outcome(self, outcome: Outcome) -> None:
        """Book an auction."""
        by_period: defaultdict[Period, list[Fill]] = defaultdict(list)
        for fill in filter(None, self._fills(outcome)):
            by_period[fill.period].append(fill)
        for period, fills in by_period.items():
            if self.settings.settlement.rule == "metered":
                self._conditional[period].append(fills)
            else:
                for fill in fills:
                    self._accounts.post(*fill.postings(fill.sold))
        for account, loss in outcome.make_whole.items():
            self._pay_from_network(account, "make_whole", loss)
        for account, levy in outcome.make_whole_levies.items():
            self._pay_from_network(account, "make_whole_levy", -levy)
        self._post_now(self._premiums.pay(outcome.premium))

    def add_readings(self, readings: Iterable[Reading]) -> None:
        """Record meter readings. A later one for the same participant and period replaces the earlier."""
        for reading in readings:
            if not isfinite(reading.quantity):
                raise InputError(f"the reading of {reading.participant!r} is {reading.quantity}")
            if (period := self._period(reading.period)) is not None:
                self._readings[reading.participant][period] = exact(reading.quantity)

    def add_payment(self, participant: str, amount: float) -> None:
        """Record money that a participant paid to the operator, or (negative) was paid by it."""
        if self._covers(self._time):
            time = None if self._time is None else format_time(int(self._time))
            self._payments[participant].append(Transfer(time, plain(exact(amount))))

    def claw_back(self, participant: str) -> None:
        """Return all of a participant's past premium shares to those who paid the levies."""
        self._post_now(self._premiums.claw_back(participant))

    def settle(
        self,
        terms: SettlementSettings | None = None,
        grid_prices: Iterable[GridPrices] = (),
        brought_forward: Mapping[str, Decimal] | None = None,
    ) -> Settlement:
        """The statements so far. The ledger itself does not change.

        `terms` stand in for the market's own towards the grid. `brought_forward` is what each account owed.
        """
        self._check_terms(terms)
        by_start = {period_order(prices.period): prices for prices in grid_prices}

        def tariff(period: Period) -> Tariff:
            in_force = self._terms.of_period(period, self.settings.settlement)
            chosen = replace(terms, tax_rate=in_force.tax_rate) if terms else in_force
            return Tariff(period, chosen, by_start.get(period_order(period)))

        closing = Closing(self._accounts, self._conditional, self._readings, tariff)
        owed = brought_forward or {}
        known = (self._members - {"", OPERATOR}).union(self._accounts.names(), closing.lapsed, self._payments)
        names = sorted(known.union(closing.accounts.names(), owed), key=lambda n: (not is_participant(n), n))
        statements = [self._statement(name, closing, owed.get(name, ZERO)) for name in names]
        return Settlement(
            unit=self.settings.unit,
            total=plain(total(each.balance for each in statements)),
            statements={
                each.account: each
                for each in statements
                if each.lines or each.due or is_participant(each.account)
            },
            imbalances=tuple(closing.imbalances),
            unmetered=tuple(closing.unmetered),
            unknown=tuple(sorted(self._readings.keys() - known)),
            currency=self.settings.currency,
            dates=self.dates,
            includes_earlier=brought_forward is not None or not self._has_earlier,
        )

    def _check_terms(self, terms: SettlementSettings | None) -> None:
        for name in ("rule", "buyer_fee", "seller_fee", "tax_rate") if terms else ():
            own = getattr(self.settings.settlement, name)
            if getattr(terms, name) not in (own, getattr(SettlementSettings(), name)):
                raise InputError(
                    f"{name} applies as business is booked: give it to the Ledger, not to settle"
                )

    def _statement(self, name: str, closing: Closing, owed: Decimal) -> Statement:
        own, payments = statement(name, closing.accounts.lines(name)), self._payments.get(name, ())
        return replace(
            own,
            bought_for=plain(closing.accounts.spent(name)),
            payments=tuple(payments),
            brought_forward=plain(owed),
            due=plain(subtract(add(owed, own.due), total(each.amount for each in payments))),
            tariff_alone=closing.tariff_alone.get(name),
            lapsed=plain(closing.lapsed.get(name, ZERO)),
        )

    def _take(self, settings: Settings) -> None:
        self.settings = replace(settings, settlement=replace(settings.settlement, **self._overrides))
        self._charges = Charges.of(self.settings.settlement)
        self._start, self._end = self.dates.span(settings.timezone)

    def _record_commands(self, commands: Sequence[Command], events: Sequence[Event]) -> None:
        if not any(isinstance(command, Meter | Payment) for command in commands):
            return
        answers = (event for event in events if isinstance(event, Answer))
        newest = self._seq
        for command, answer in zip(commands, answers, strict=True):
            is_new = isinstance(answer, Accepted) and answer.seq > newest
            if is_new and isinstance(command, Meter):
                self.add_readings(command.readings)
            elif is_new and isinstance(command, Payment):
                self.add_payment(command.subject, command.amount)
            newest = max(newest, answer.seq)

    def _bust(self, bust: Busted) -> None:
        """With the fees and tax that the trade was charged, which may not be today's."""
        terms = self._terms.of_trade(bust.trade)
        if (deal := self._deal(bust, bust.trade, Charges.of(terms))) is None:
            return
        if terms.rule == "metered":
            self._conditional[deal.period].remove(deal)
        else:
            self._accounts.post(*deal.postings(deal.quantity), undo=True)

    def _deal(self, trade: Trade | Busted, seq: int, charges: Charges) -> Deal | None:
        if (period := self._period(trade.period)) is None:
            return None
        return Deal(
            seq, period, trade.buyer, trade.seller, exact(trade.quantity), exact(trade.price), charges
        )

    def _fills(self, outcome: Outcome) -> Iterable[Fill | None]:
        for award in outcome.awards:
            sold = award.quantity if award.side == "sell" else -award.quantity
            yield self._fill(award.participant, award.period, "awards", sold, award.price, owned=True)
        for given in outcome.deliveries:
            # A resource without an owner has an account under its own name.
            owned = given.participant != given.name or given.participant in self._members
            yield self._fill(
                given.participant, given.period, "deliveries", given.quantity, given.price, owned
            )

    def _fill(
        self, account: str, period: Period, item: Item, sold: float, price: float, owned: bool
    ) -> Fill | None:
        if (known := self._period(period)) is None:
            return None
        owned = owned and is_participant(account)
        charges = self._charges if owned else NO_CHARGES
        return Fill(account, known, item, rounded(sold), exact(price), charges, owned)

    def _pay_from_network(self, account: str, item: Item, money: float) -> None:
        amount = rounded(money)
        self._post_now([(account, None, item, ZERO, amount), (NETWORK, None, item, ZERO, negate(amount))])

    def _post_now(self, postings: Sequence[Posting]) -> None:
        """Money without a delivery period belongs to the day on which it is booked."""
        if postings and self._covers(self._time):
            self._accounts.post(*postings)

    def _covers(self, time: float | None) -> bool:
        if time is None:
            return True
        self._has_earlier |= time < self._start
        return self._start <= time < self._end

    def _period(self, period: Period) -> Period | None:
        """One name for each period, the first that was seen: 11:00+01:00 and 10:00Z are the same hour.

        None for a period outside the dates.
        """
        if period not in self._spellings:
            try:
                start = period_order(period)
            except ValueError:
                raise InputError(f"period {period!r} is neither a number nor a time with an offset") from None
            self._spellings[period] = self._periods.setdefault(start, period) if self._covers(start) else None
        return self._spellings[period]
