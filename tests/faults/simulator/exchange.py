"""The real gateway, engine and journal, in a process that can die at any commit."""

from contextlib import contextmanager

from wattbook.journal.writer import Journal
from wattbook.protocol.entries import Configure, FailAuction
from wattbook.protocol.public import NetworkMap
from wattbook.protocol.topics import Topics
from wattbook.server.engine import Engine
from wattbook.server.gateway import Gateway
from wattbook.server.market_data import MarketData

CRASH_POINTS = ("before", "during", "after")


class Crash(BaseException):
    """Like kill -9, it is not for the engine to catch."""


class DyingJournal(Journal):
    def __init__(self, folder, crash_point):
        super().__init__(folder)
        self._database.execute("PRAGMA synchronous = OFF")  # the process dies here, never the machine
        self._crash_point = crash_point
        self._point = None

    def commit(self, *record):
        self._point = self._crash_point()
        if self._point == "before":
            raise Crash
        super().commit(*record)
        if self._point == "after":
            raise Crash

    @contextmanager
    def transaction(self):
        with super().transaction():
            yield
            if self._point == "during":
                raise Crash


class Exchange:
    def __init__(self, folder, settings, network, publish, crash_at=None):
        """`crash_at` is a commit's number and one of CRASH_POINTS."""
        self.folder = folder
        self.settings = settings
        self.network = network
        self.random = network.random
        self.clock = network.clock
        self.publish = publish
        self.crash_at = crash_at
        self.topics = Topics()
        self.commits = 0
        self.journal = self.gateway = None
        self._start_at = 0.0
        self._checked = 0
        self._solved_at = None

    @property
    def market(self):
        return self.gateway.engine.market

    def receive(self, participant, payload):
        if self.gateway is None:
            return
        with self._mortal():
            self.gateway.receive(participant, payload)
            if self.random.random() < 0.5:  # otherwise the next message joins this commit
                self._flush()

    def step(self):
        with self._mortal():
            if self.gateway is None and self.clock.seconds >= self._start_at:
                self._start()
            if self.gateway is not None:
                self.gateway.tick()
                self._solve()
                self._flush()
                self._public.publish_due()
                if self.random.random() < 0.02:
                    self.gateway.engine.save_snapshot()

    def close(self):
        if self.journal is not None:
            self.journal.close()
        self.journal = self.gateway = self._solved_at = None

    def _start(self):
        self.journal = DyingJournal(self.folder, self._crash_point)
        self.gateway = Gateway(Engine(self.journal, Configure(self.settings), self.clock))
        self._public = MarketData(self.gateway, NetworkMap())
        self._public.connected(lambda topic, payload, retain: self.publish(topic, payload))

    def _solve(self):
        if not self.gateway.engine.market.auction_running:
            return
        if self._solved_at is None:
            self._solved_at = self.clock.seconds + self.random.uniform(0, 2)
        elif self.clock.seconds >= self._solved_at:
            self._solved_at = None
            dies = self.random.random() < 0.2
            result = FailAuction("the solver died") if dies else self.gateway.engine.host.solve_next_part()
            self.gateway.engine.catch_up()
            self.gateway.engine.host.end_part(result)
            self.gateway.release()

    def _flush(self):
        for participant, payload in self.gateway.engine.flush():
            self.publish(self.topics.events(participant), payload)
            if self.network.happens("crash"):
                raise Crash
        self._public.collect_trades()
        if self.market.seq != self._checked:
            self._checked = self.market.seq
            self.market.check()

    def _crash_point(self):
        self.commits += 1
        if self.crash_at is not None and self.crash_at[0] == self.commits:
            self.network.injected["crash"] += 1
            return self.crash_at[1]
        return self.random.choice(CRASH_POINTS) if self.network.happens("crash") else None

    @contextmanager
    def _mortal(self):
        try:
            yield
        except Crash:
            if self.gateway is not None:
                self.publish(self.topics.status, self._public.offline())  # its will
            self.close()
            self._start_at = self.clock.seconds + self.random.uniform(0.1, 1.5)
