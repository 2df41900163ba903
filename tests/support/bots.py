"""Bots and their bundled examples, for tests."""

from pathlib import Path

import wattbook
from wattbook import Settings
from wattbook_clients.strategies import Bot, Profile, View
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.strategies.trader import Trader

EXAMPLES = Path(wattbook.__file__).parent / "examples"
PERIOD = "2026-06-01T10:00:00Z"


def bot(name, strategy, side, quantity, limit, **options):
    return Bot(name, strategy, side, Profile({"quantity": quantity, "limit": limit}), **options)


def view(side, limit, **fields):
    return View(PERIOD, side, quantity=1, limit=limit, left=1, rounds=15, **fields)


def started(one, periods=(PERIOD,), settings=None, id_prefix=""):
    """A trader for this bot, with these periods open."""
    trader = Trader(one, Rules.of(settings or Settings()), rounds=15, seed=0, id_prefix=id_prefix)
    trader.open(periods)
    return trader


def sent(trader):
    commands = list(trader.outbox)
    trader.outbox.clear()
    return commands
