"""In place of a broker: carries commands to the real market, and events back."""

import traceback
from collections import Counter
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from wattbook.clearing import Case
from wattbook.matching.market import Market
from wattbook.protocol.auction import Outcome
from wattbook.protocol.commands import CancelAll
from wattbook.protocol.entries import Configure, FinishAuction, Register, StartAuction
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.events import Accepted, AuctionEnded, Awarded, Cancelled, Event, Rejected, Trade
from wattbook.protocol.settings import Settings
from wattbook.settlement import Ledger
from wattbook_clients.strategies.bot import Bot, naming
from wattbook_clients.strategies.trader import Trader


class Exchange:
    def __init__(self, settings: Settings, network: Case | None, traders: Sequence[Trader]) -> None:
        # Simulated bots never send a command twice, so the market need not remember many ids.
        limits = replace(settings.limits, remembered_ids=1, remembered_ids_each=1)
        settings = replace(settings, limits=limits)
        self.market = Market(settings)
        self.ledger = Ledger(settings)
        self.commands = 0
        self.rejected: Counter[str] = Counter()
        self.tape: list[Trade] = []
        """The trades that nobody has taken yet."""
        self.errors: dict[str, str] = {}
        self._network = network
        self._traders = {trader.bot.name: trader for trader in traders}
        if network is not None and network.network is not None:
            buses = tuple(bus.name for bus in network.network.buses)
            self.market.run(Configure(settings, buses, tuple(one.name for one in network.book.resources)))
            for trader in traders:
                self._register(trader.bot, buses)

    def send(self, trader: Trader) -> None:
        """Apply a trader's commands, and those that their events cause in turn."""
        name, outbox = trader.bot.name, trader.outbox
        while outbox:
            command = outbox.pop(0)
            if name in self.errors:
                continue
            self.commands += 1
            events = self.market.apply(name, command)
            if len(events) > 1 or type(events[0]) is not Accepted:
                self.deliver(events)

    def deliver(self, events: Iterable[Event]) -> None:
        touched = []
        for event in events:
            if isinstance(event, Trade):
                self.tape.append(event)
                self.ledger.add_trade(event)
                touched += [self._hand(event.buyer, event), self._hand(event.seller, event)]
            elif isinstance(event, Cancelled | Awarded | Rejected):
                touched.append(self._hand(event.participant, event))
                if isinstance(event, Rejected):
                    self.rejected[event.reason] += 1
        for trader in touched:
            self.send(trader)

    def fail(self, trader: Trader) -> None:
        """Call this while handling a strategy's exception: keep its traceback, and cancel its orders."""
        self.errors[trader.bot.name] = traceback.format_exc()
        trader.retire()
        self.deliver(self.market.apply(trader.bot.name, CancelAll("failed")))

    def auction(self, periods: Sequence[str]) -> Outcome:
        from wattbook.clearing import clear, live_case  # continuous trading alone needs no solver

        self.market.run(StartAuction(tuple(periods)))
        outcome = clear(live_case(self.market.settings, self.market.auction_book(), self._network)).outcome
        events = self.market.run(FinishAuction(outcome))
        for event in events:
            if isinstance(event, AuctionEnded) and event.status == "failed":
                raise WattbookError(f"auction {event.auction} failed: {event.detail}")
        self.ledger.add_outcome(outcome)
        self.deliver(events)
        return outcome

    def _hand(self, name: str, event: Event) -> Trader:
        trader = self._traders[name]
        try:
            trader.handle(event)
        except Exception:
            self.fail(trader)
        return trader

    def _register(self, bot: Bot, buses: tuple[str, ...]) -> None:
        with naming(bot.name):
            if bot.bus is not None and bot.bus not in buses:
                raise InputError(f"the network has no bus {bot.bus!r}", field="bus")
        self.market.run(Register(bot.name, () if bot.bus is None else (bot.bus,)))
