"""A gateway on a real journal, without a broker, on a clock that the test moves."""

import json

from wattbook import Settings
from wattbook.hosting.host import rules_for
from wattbook.journal.writer import Journal
from wattbook.protocol.entries import Configure
from wattbook.protocol.periods import parse_time
from wattbook.server.engine import Engine
from wattbook.server.gateway import Gateway


class ManualClock:
    speed = 1.0

    def __init__(self, start="2026-12-22T08:00:00Z"):
        self.time = parse_time(start)
        self.elapsed = 0.0

    def now(self):
        return self.time

    def monotonic(self):
        return self.elapsed


class OfflineMarket:
    def __init__(self, folder, settings=None, clock=None, buses=(), base=None):
        self.journal = Journal(folder)
        self.clock = clock or ManualClock()
        try:
            settings = settings or Settings()
            rules = rules_for(settings, base) if base else Configure(settings, buses)
            self.engine = Engine(self.journal, rules, self.clock, base)
        except BaseException:
            self.journal.close()
            raise
        self.gateway = Gateway(self.engine)
        self.market = self.engine.market

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.journal.close()

    def send(self, participant, message):
        """The events that the sender gets at once."""
        self.gateway.receive(
            participant, message if isinstance(message, bytes) else json.dumps(message).encode()
        )
        return self.flush().get(participant, [])

    def end_auction(self, result):
        self.engine.catch_up()
        self.engine.host.end_part(result)
        self.gateway.release()

    def solve_part(self):
        """Solve and apply the running auction's next part."""
        self.end_auction(self.engine.host.solve_next_part())

    def flush(self):
        events = {}
        for participant, payload in self.engine.flush():
            events.setdefault(participant, []).extend(json.loads(payload))
        return events


def order(name, side="buy", price=50, quantity=1, hour=10, **fields):
    period = f"2026-12-22T{hour:02}:00:00Z"
    return {
        "type": "limit",
        "id": name,
        "side": side,
        "period": period,
        "price": price,
        "quantity": quantity,
    } | fields
