"""In place of a broker: carries commands to the real market, and events back."""

import traceback
from collections import Counter
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from wattbook.clearing import Case
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.auction import Outcome
from wattbook.protocol.commands import CancelAll, Command
from wattbook.protocol.entries import Register
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.events import (
    Accepted,
    AuctionEnded,
    AuctionPartEnded,
    Awarded,
    Cancelled,
    Event,
    LineRoom,
    Rejected,
    Scheduled,
    Trade,
)
from wattbook.protocol.settings import Settings
from wattbook.settlement import Ledger
from wattbook_clients.strategies.bot import Bot, naming
from wattbook_clients.strategies.trader import Trader


class Exchange:
    def __init__(self, settings: Settings, network: Case | None, traders: Sequence[Trader]) -> None:
        # Simulated bots never send a command twice, so the market need not remember many ids. With very
        # few, though, it would build each account's table of them anew for almost every command.
        limits = replace(settings.limits, remembered_ids=1, remembered_ids_each=64)
        settings = replace(settings, limits=limits)
        self.market = HostedMarket(settings)
        self.ledger = Ledger(settings)
        self.commands = 0
        self.rejected: Counter[str] = Counter()
        self.tape: list[Trade] = []
        """The trades that nobody has taken yet."""
        self.errors: dict[str, str] = {}
        self._traders = {trader.bot.name: trader for trader in traders}
        self.market.run(rules_for(settings, network))
        self._host = Host(self.market, network, self.market.run)
        if buses := self.market.rules.buses:
            for trader in traders:
                self._register(trader.bot, buses)
                trader.room_in = self.room

    def open(self, periods: Sequence[str], time: float) -> None:
        self.market.advance(time)
        self._host.open(periods)

    def room(self, period: str) -> tuple[LineRoom, ...]:
        return self.market.depth(period, 1).room

    def send(self, trader: Trader) -> None:
        """Apply a trader's commands, and those that their events cause in turn."""
        name, outbox = trader.name, trader.outbox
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
            elif isinstance(event, Scheduled) and event.participant in self._traders:  # not the case's own
                touched.append(self._hand(event.participant, event))
            elif isinstance(event, Cancelled | Awarded | Rejected):
                touched.append(self._hand(event.participant, event))
                if isinstance(event, Rejected):
                    self.rejected[event.reason] += 1
        for trader in touched:
            self.send(trader)

    def fail(self, trader: Trader) -> None:
        """Call this while handling a strategy's exception: keep its traceback, and end all its offers."""
        self.errors[trader.bot.name] = traceback.format_exc()
        trader.retire()
        farewell: list[Command] = [CancelAll("failed"), *trader.declarations.withdrawals()]
        for command in farewell:
            events = self.market.apply(trader.bot.name, command)
            self.deliver(event for event in events if not isinstance(event, Rejected))

    def auction(self, periods: Sequence[str]) -> Outcome:
        events = self._host.run_auction(periods)
        for event in events:
            if isinstance(event, AuctionEnded | AuctionPartEnded) and event.status == "failed":
                raise WattbookError(f"auction {event.auction} failed: {event.detail}")
        outcome = self._host.outcome()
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
