"""Virtual time, the faults to inject, and a broker that commits them."""

import heapq
from collections import Counter
from dataclasses import dataclass
from itertools import count

from wattbook.protocol.periods import parse_time
from wattbook.server.clock import Clock


@dataclass(frozen=True)
class Faults:
    """Chances per message, per commit, or per bot and step."""

    drop: float = 0.0
    repeat: float = 0.0
    delay: float = 0.0
    in_order: bool = True
    """Whether a delayed message holds up those behind it, as on one TCP connection."""
    crash: float = 0.0
    disconnect: float = 0.0
    restart: float = 0.0


class VirtualClock(Clock):
    """A quarter of an hour passes in ten seconds, so that gates close during a run."""

    def __init__(self):
        super().__init__(parse_time("2026-12-22T08:00:00Z"), speed=90.0)
        self.seconds = 0.0

    def now(self):
        return self._start + self.seconds * self.speed

    def monotonic(self):
        return self.seconds


class Network:
    def __init__(self, random, clock, faults):
        self.random = random
        self.clock = clock
        self.faults = faults
        self.injected = Counter()
        self._heap = []
        self._order = count()
        self._latest = {}

    def happens(self, fault):
        if self.random.random() >= getattr(self.faults, fault):
            return False
        self.injected[fault] += 1
        return True

    def send(self, channel, deliver, *message):
        if self.happens("drop"):
            return
        for _ in range(1 + self.happens("repeat")):
            self.schedule(
                channel, self.random.uniform(0, 3) if self.happens("delay") else 0, deliver, *message
            )

    def schedule(self, channel, delay, deliver, *message):
        due = self.clock.seconds + delay
        if self.faults.in_order:
            due = self._latest[channel] = max(due, self._latest.get(channel, 0))
        heapq.heappush(self._heap, (due, next(self._order), deliver, message))

    def deliver_due(self):
        while self._heap and self._heap[0][0] <= self.clock.seconds:
            _, _, deliver, message = heapq.heappop(self._heap)
            deliver(*message)
