"""A market with its host and no journal, which checks its whole state and its snapshot after each command."""

from itertools import count

import msgspec

from wattbook import Command, Limit, Rejected, Settings, Trade
from wattbook.clearing import Bus, Case, Line, Network
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol import RunAuction


def feeder(*lines, settings=None, **parts):
    """A case from lines given as (from, to, limit)."""
    buses = tuple(map(Bus, dict.fromkeys(bus for line in lines for bus in line[:2])))
    network = Network(
        buses,
        tuple(Line(start, end, 0.1, limit_mw=limit) for start, end, limit in lines),
        parts.pop("limits", ()),
    )
    return Case(settings or Settings(), network=network, **parts)


def whole_state(market):
    return market.state_hash(), msgspec.msgpack.decode(market.snapshot())


class Hosted:
    def __init__(self, base=None, settings=None, periods=(1, 2, 3)):
        settings = settings or (base.settings if base else Settings())
        self.market = HostedMarket(settings)
        self.market.run(rules_for(settings, base))
        self.trades = {}
        self.host = Host(self.market, base, self.market.run, self.trades.get)
        self.host.open(periods)
        self._ids = count()

    def send(self, participant, kind, *fields, **named):
        """The answer and what followed."""
        command = kind(named.pop("id", None) or f"c{next(self._ids)}", *fields, **named)
        command = msgspec.convert(msgspec.to_builtins(command), Command)  # as it would come off the wire
        events = self.host.submit(participant, command) + self.host.finish_auction()
        self.trades.update({event.seq: event for event in events if isinstance(event, Trade)})
        self.market.check()
        copy = HostedMarket.restored(self.market.snapshot())
        copy.check()
        assert whole_state(copy) == whole_state(self.market)
        assert copy.apply(participant, command)[0] == events[0]
        return events

    def do(self, participant, kind, *fields, **named):
        """What followed from a command that must be accepted."""
        answer, *events = self.send(participant, kind, *fields, **named)
        assert not isinstance(answer, Rejected), answer
        return events

    def refusal(self, participant, kind, *fields, **named):
        before = self.market.state_hash()
        [answer] = self.send(participant, kind, *fields, **named)
        assert self.market.state_hash() == before
        return f"{answer.reason}: {answer.detail}"

    def traded(self, participant, side, price, quantity, bus=None, period=1, **named):
        """The quantity that an order trades on arrival."""
        events = self.do(participant, Limit, side, period, price, quantity, bus=bus, **named)
        return round(sum(event.quantity for event in events if isinstance(event, Trade)), 9)

    def auction(self, *periods):
        return self.do("operator", RunAuction, periods or None)

    def room(self, period=1):
        return [(line.forward, line.backward) for line in self.market.depth(period).room]
