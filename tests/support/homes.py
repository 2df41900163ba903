"""Homes, batteries and cars in a market of kWh, for tests."""

from random import Random

from wattbook import Settings
from wattbook.protocol.settings import SettlementSettings
from wattbook_clients.strategies import Bid, Bot, Profile, Quote, Strategy

LOW, HIGH = 0.08, 0.32
GRID = SettlementSettings(grid_selling_price=HIGH, grid_buying_price=LOW)
SETTINGS = Settings(unit="kWh", price_min=-1, price_max=2, settlement=GRID)
TOML = f"""unit = "kWh"
horizon_hours = 6
[settlement]
grid_selling_price = {HIGH}
grid_buying_price = {LOW}
[auction]
interval_minutes = 0
"""


def home(strategy, name="home", **profile):
    return Bot(name, strategy, "both", Profile(profile))


def hours(default=0.0, **values):
    """`hours(h12=3)` is a day with 3 at noon."""
    return [values.get(f"h{hour}", default) for hour in range(24)]


def other(strategy, side, quantity, limit):
    return Bot(f"{side}er", strategy, side, Profile({"quantity": quantity, "limit": limit}))


class Fickle(Strategy):
    """Is there in some periods and rounds only, with any price and quantity."""

    def quote(self, view):
        draw = self.context.random
        return Quote(draw.uniform(-0.1, 0.5), draw.uniform(0, 3)) if draw.random() < 0.6 else None

    def bid(self, views):
        draw = self.context.random
        return [
            Bid(one.period, draw.uniform(-0.1, 0.5), draw.uniform(0, 3))
            for one in views
            if draw.random() < 0.6
        ]


def fickle_market():
    return [other(Fickle(), "buy", 6, 0.5), other(Fickle(), "sell", 6, -0.1)]


def random_home(draw: Random):
    sun = [draw.uniform(0, 4) * (8 < hour < 17) for hour in range(24)]
    return {"load": [draw.uniform(0, 1.5) for _ in range(24)], "generation": sun}


def meter_rows(result, name="home"):
    """For each period: the position and what the meter shows, both positive where the home draws."""
    rows = [row for row in result.settlement.imbalances if row.participant == name]
    return {row.period: (-float(row.position), -float(row.reading)) for row in rows}
