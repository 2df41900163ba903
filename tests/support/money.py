"""A market with its live auction and its ledger, without a broker."""

from itertools import count

from msgspec.structs import replace

from wattbook.clearing import live_case
from wattbook.clearing.live_rules import clear_live
from wattbook.matching.market import Market
from wattbook.protocol.commands import DeclareResource, Flexible, Limit, WithdrawResource
from wattbook.protocol.entries import Configure, FinishAuction, Register, StartAuction, Submit
from wattbook.protocol.events import Rejected
from wattbook.protocol.settings import AuctionSettings, Settings
from wattbook.settlement import Ledger


class Exchange:
    def __init__(self, base=None, settings=None, **auction):
        self.base, self.settings = base, settings or Settings(auction=AuctionSettings(**auction))
        self.market, self.ledger, self._ids = Market(self.settings), Ledger(self.settings), count()
        self.buses = tuple(bus.name for bus in base.network.buses) if base and base.network else ()
        self._known = set()
        self.run(Configure(self.settings, self.buses))

    def run(self, entry):
        events = self.market.run(entry)
        self.ledger.record(entry, events)
        return events

    def next_id(self):
        return f"c{next(self._ids)}"

    def offer(self, who, command):
        """The events of a command, which may be rejected."""
        if self.buses and who not in self._known and who != "operator":
            self._known.add(who)
            self.run(Register(who, self.buses))
        return self.run(Submit(who, [command]))

    def send(self, who, command):
        events = self.offer(who, command)
        assert not any(isinstance(event, Rejected) for event in events), events
        return command.id

    def buy(self, who, quantity, price, period=1, bus=None):
        return self.send(who, Limit(self.next_id(), "buy", period, price, quantity, "auction", bus=bus))

    def sell(self, who, quantity, price, period=1, bus=None):
        return self.send(who, Limit(self.next_id(), "sell", period, price, quantity, "auction", bus=bus))

    def flexible(self, who, side, *options):
        return self.send(who, Flexible(self.next_id(), side, options))

    def declare(self, who, resource):
        self.send(who, DeclareResource(self.next_id(), resource))

    def withdraw(self, who, name):
        self.send(who, WithdrawResource(self.next_id(), name))

    def auction(self, *periods, **book):
        """In one part. `book` overrides fields of what the market hands over."""
        self.run(StartAuction(periods or (1,)))
        self.case = live_case(self.settings, replace(self.market.auction_book(), **book), self.base)
        self.result = clear_live(self.case)
        events = self.run(FinishAuction(self.result.outcome))
        assert not any(getattr(event, "status", "") == "failed" for event in events), events
        return self.result.outcome

    def balances(self):
        """Accounts that have received or paid anything."""
        statements = self.ledger.settle().statements
        return {name: money for name, one in statements.items() if (money := round(float(one.balance), 5))}
