"""Random traders on the SDK's own logic, whose connections break and whose processes restart."""

import json
from datetime import UTC, datetime

from wattbook import Cancel, CancelAll, Flexible, Leg, Limit, Modify, Option
from wattbook.protocol.commands import RunAuction
from wattbook.protocol.topics import OPERATOR
from wattbook_clients.sdk.session import Session


class Bot:
    def __init__(self, name, network, exchange, has_will=False, slow_reader=False):
        self.name = name
        self.network = network
        self.random = network.random
        self.exchange = exchange
        self.has_will = has_will
        self.slow_reader = slow_reader
        self.issued = []
        self.answers = {}
        self.events = []
        self.wills = []  # each one's id, and how many commands had been issued when its connection broke
        self.connection = None
        self.runs = 0
        self._connect_at = 0.0
        self._start(since=0)

    def hear(self, topic, payload):
        if self.connection is not None:
            self.network.send(self.connection, self._receive, self.connection, topic, payload)

    def step(self, busy):
        now = self.network.clock.seconds
        if self.connection is None and now >= self._connect_at:
            self.connection = object()
            self._will = self.session.new_will() if self.has_will else None
            self.session.connected()
        elif self.connection is not None and self.network.happens("disconnect"):
            self._disconnect(now)
        elif self.connection is not None and self.network.happens("restart"):
            self._disconnect(now)
            self._start(since=self.session.inbox.resume_seq)
        if busy and self.session.public.status.periods and self.random.random() < 0.4:
            self._issue([self._command() for _ in range(self.random.choice((1, 1, 2, 6)))], now)
        if not (busy and self.slow_reader) or self.random.random() < 0.02:
            self._read_events()
        for payload in self.session.poll(now):
            self.network.send(self.name, self.exchange.receive, self.name, payload)

    def _start(self, since):
        self.runs += 1
        capacity = 6 if self.slow_reader else 1000
        self.session = Session(self.name, "local", f"run{self.runs}-", since=since, max_events=capacity)
        self._stored = {event.seq for event in self.events if event.seq > since}

    def _disconnect(self, now):
        self.connection = None
        self.session.disconnected("cut")
        self._connect_at = now + self.random.uniform(0.05, 2)
        if self._will is not None:
            self.wills.append((json.loads(self._will)["id"], len(self.issued)))
        if self._will is not None and not self.network.happens("drop"):  # late, often after the reconnect
            self.network.schedule(
                self.name, self.random.uniform(0, 3), self.exchange.receive, self.name, self._will
            )

    def _receive(self, connection, topic, payload):
        if connection is self.connection:
            self.session.receive(topic, payload, self.network.clock.seconds)

    def _read_events(self):
        waiting = self.session.inbox.events
        self.events += [event for event in waiting if event.seq not in self._stored]
        waiting.clear()
        self.session.resume_events()

    def _issue(self, commands, now):
        self.issued += commands
        self.session.submit(commands, lambda got: self.answers.update((one.id, one) for one in got), now)

    def _command(self):
        random, key = self.random, self.session.new_id()
        periods = self.session.public.status.periods[:3]
        side, price, quantity = (
            random.choice(("buy", "sell")),
            random.randint(47, 53),
            random.randint(1, 30) / 10,
        )
        known = [*self.session.tracker.orders, *(command.id for command in self.issued[-2:]), "none"]
        draw = random.random()
        if self.name == OPERATOR and draw < 0.03:
            return RunAuction(key, tuple(random.sample(periods, 2)))
        if draw < 0.60:
            tif = random.choice(("gtc", "gtc", "gtc", "ioc", "fok", "auction"))
            expires = datetime.fromtimestamp(self.network.clock.now() + 200, UTC) if draw > 0.5 else None
            return Limit(key, side, random.choice(periods), price, quantity, tif, expires)
        if draw < 0.75:
            return Modify(
                key, random.choice(known), random.choice((price, None)), random.choice((quantity, None))
            )
        if draw < 0.90:
            return Cancel(key, random.choice(known))
        if draw < 0.95:
            options = (
                Option(period, (Leg(period, price, quantity),)) for period in random.sample(periods, 2)
            )
            return Flexible(key, side, tuple(options))
        if draw < 0.97:
            return CancelAll(key, random.choice((periods[0], None)))
        return Limit(key, side, periods[0], price, -quantity)
