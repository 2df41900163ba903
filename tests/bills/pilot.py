"""Three months of a small market, in a real journal, with everything that can cross the end of a month."""

from datetime import date
from random import Random

from msgspec.structs import replace

from tests.support.offline import ManualClock, OfflineMarket
from wattbook.protocol.auction import Award, Outcome, Premium
from wattbook.protocol.commands import Bust, CapabilityTest, Limit, Meter, Payment, Reading
from wattbook.protocol.entries import FinishAuction, RecallTrade, StartAuction, Submit
from wattbook.protocol.events import Rejected, Trade
from wattbook.protocol.periods import format_time
from wattbook.protocol.settings import Settings, SettlementSettings
from wattbook.protocol.topics import OPERATOR
from wattbook.settlement.dates import Dates

HOMES = ("ann", "bo", "cy", "di")
TERMS = SettlementSettings(grid_selling_price=0.3, grid_buying_price=0.08, buyer_fee=0.01, tax_rate=0.19)
SETTINGS = Settings(unit="kWh", timezone="Europe/Berlin", currency="EUR", settlement=TERMS)
MONTHS = [
    Dates(date(2026, month, 1), date(2026, month, days)) for month, days in ((10, 31), (11, 30), (12, 31))
]
LATER_TERMS = replace(TERMS, seller_fee=0.005, buyer_fee=0.02, grid_selling_price=0.34, rule="metered")
STEPS, HOURS_A_STEP = 178, 12


class Pilot:
    def __init__(self, folder):
        self.clock, self.random = ManualClock("2026-10-01T00:00:00Z"), Random(3)
        self.ids, self.trades, self.unread = iter(range(10**6)), [], []
        for terms, steps in (TERMS, range(90)), (LATER_TERMS, range(90, STEPS)):
            with OfflineMarket(folder, replace(SETTINGS, settlement=terms), self.clock) as self.market:
                for step in steps:
                    self.step(step)
                    self.clock.time += HOURS_A_STEP * 3600

    def send(self, name, kind, *fields, **named):
        self.market.engine.catch_up()
        events = self.market.engine.run(
            Submit(name, [command := kind(str(next(self.ids)), *fields, **named)])
        )
        assert not isinstance(events[0], Rejected), events
        self.trades += [event for event in events if isinstance(event, Trade)]
        self.market.flush()
        return command.id

    def step(self, step):
        for hours in 2, 22, 46:
            period = format_time(self.clock.time + hours * 3600)
            buyer, seller = self.random.sample(HOMES, 2)
            price, quantity = self.random.randint(10, 28) / 100, self.random.randint(1, 3000) / 1000
            self.send(seller, Limit, "sell", period, price, quantity)
            self.send(buyer, Limit, "buy", period, price, quantity)
            self.unread += [Reading(buyer, period, -2.0), Reading(seller, period, 1.5)]
        if step % 5 == 0:
            self.auction(format_time(self.clock.time + 40 * 3600))
        if step % 20 == 19 or step == STEPS - 1:
            self.send(OPERATOR, Meter, tuple(self.unread))
            self.unread.clear()
        if step == 100:  # long before its time
            self.send(OPERATOR, Meter, (Reading("di", "2026-12-24T17:00:00Z", -7.0),))
        if step == 170:  # two months late
            self.send(OPERATOR, Meter, (Reading("ann", "2026-10-03T17:00:00Z", -9.0),))
        if step % 25 == 24:
            self.send(OPERATOR, Payment, self.random.choice(HOMES), self.random.randint(-500, 2000) / 100)
        if step in (63, 95, 124):  # from the month before, and from before the new terms
            trade = self.trades[-21]
            self.market.engine.run(RecallTrade(trade))
            self.send(OPERATOR, Bust, trade.seq)
        if step in (30, 80, 150):
            self.send(OPERATOR, CapabilityTest, "bo" if step == 80 else "ann", False)

    def auction(self, period):
        buyer, seller = self.random.sample(HOMES, 2)
        awards = tuple(
            Award(
                self.send(name, Limit, side, period, 0.2, 1.0, "auction"), name, period, 1.0, 0.2, None, side
            )
            for name, side in ((buyer, "buy"), (seller, "sell"))
        )
        premium = Premium(amount=0.03, shares={"ann": 0.01, "bo": 0.02}, levies={"cy": 0.01, "di": 0.02})
        outcome = Outcome(
            awards=awards, premium=premium, make_whole={seller: 0.5}, make_whole_levies={buyer: 0.4}
        )
        self.market.engine.run(StartAuction((period,)))
        if self.random.random() < 0.2:  # it does not fit the book, so its premium is never paid
            outcome = replace(outcome, awards=(replace(awards[0], quantity=9.0),))
        self.market.engine.run(FinishAuction(outcome))
        self.market.flush()
