from itertools import count

import pytest

from tests.support.live import LiveMarket
from wattbook.server.broker import Participants
from wattbook_clients import Client

SETTINGS = "[auction]\ninterval_minutes = 0\n"
CLOCK = ("--clock-start", "2026-12-22T08:00:00Z")  # so that no gate closes during a test


class Place(LiveMarket):
    """A market with passwords, which hands each test fresh participants and a period of its own."""

    def __init__(self, folder):
        super().__init__(folder, SETTINGS, *CLOCK)
        self.passwords = Participants(self.data).add_many(
            ["operator", "alice", *(f"bot{n}" for n in range(40))]
        )
        self._names, self._periods = count(), count()

    def name(self):
        return f"bot{next(self._names)}"

    def client(self, name=None, **options):
        name = name or self.name()
        return Client(name, self.passwords[name], **{"broker": self.url, **options})

    def period(self, client):
        return client.periods[next(self._periods)]


@pytest.fixture(scope="session")
def place(tmp_path_factory):
    with Place(tmp_path_factory.mktemp("market")) as market:
        yield market


@pytest.fixture
def own_place(tmp_path):
    with Place(tmp_path) as market:
        yield market
