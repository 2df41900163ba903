"""The bots of `wattbook demo`. A buyer's value is the town's tariff, and a seller's cost its running cost."""

from collections.abc import Callable
from math import cos, pi

from wattbook.protocol.commands import Side
from wattbook_clients.strategies.aggregator.bidders import BayesianAggregator
from wattbook_clients.strategies.aggregator.site import Site
from wattbook_clients.strategies.bot import Bot
from wattbook_clients.strategies.interface import Strategy
from wattbook_clients.strategies.live import Pace
from wattbook_clients.strategies.plant import FlexiblePlant
from wattbook_clients.strategies.profiles import Profile
from wattbook_clients.tools.demo.feeder import AUCTION_HOURS, FEED_IN, SOLAR_COST, TARIFF, WIND_COST
from wattbook_clients.tools.demo.informed import (
    LAST_CALL,
    Informed,
    InformedThreeStage,
    InformedZeroIntelligence,
    InformedZip,
)

SECONDS_PER_HOUR = 3
ROUNDS_PER_HOUR = 10
_TRADING_HOURS = AUCTION_HOURS - 1  # so that an auction has priced each hour before anyone quotes for it
_PORTION = 0.025


def pace_of(bot: Bot) -> Pace:
    """Sealed bids must be in before an hour's first auction, and quotes follow it."""
    return Pace(
        rounds=_TRADING_HOURS * ROUNDS_PER_HOUR,
        round_seconds=SECONDS_PER_HOUR / ROUNDS_PER_HOUR,
        ahead=_TRADING_HOURS if isinstance(bot.strategy, Informed) else AUCTION_HOURS + 1,
    )


def _three_stage(eta: float) -> Callable[[], Strategy]:
    """It opens more shyly and concedes more slowly than by default, so that one can watch it."""
    return lambda: InformedThreeStage(alpha=0.2, eta=eta, final_rounds=LAST_CALL + 5, learning=0)


# Name, strategy, side, bus, peak MW, hour of the peak, share of the peak that is always there, limit.
_TRADERS: tuple[tuple[str, Callable[[], Strategy], Side, str, float, float, float, float], ...] = (
    ("vpp-north", _three_stage(5), "buy", "4", 0.3, 19, 0.6, TARIFF),
    ("vpp-south", _three_stage(5), "buy", "24", 0.3, 11, 0.6, TARIFF),
    ("cold-store", InformedZip, "buy", "20", 0.25, 15, 0.7, TARIFF),
    ("car-park", InformedZeroIntelligence, "buy", "6", 0.2, 9, 0.4, TARIFF),
    ("wind-farm", _three_stage(-5), "sell", "3", 0.5, 2, 0.6, WIND_COST),
    ("solar-park", _three_stage(-5), "sell", "19", 0.35, 13, -1.5, SOLAR_COST),
    ("biogas", InformedZip, "sell", "26", 0.3, 18, 0.8, 26),
    ("small-hydro", InformedZeroIntelligence, "sell", "8", 0.25, 12, 0.9, 15),
)


def demo_bots() -> list[Bot]:
    """New bots for a market in hours and MWh, each to be registered under its `name` at its `bus`."""
    bots = []
    for name, strategy, side, bus, peak_mw, at_hour, floor, limit in _TRADERS:
        profile = Profile({"quantity": _curve(peak_mw, at_hour, floor), "limit": limit})
        bots.append(Bot(name, strategy(), side, profile, bus=bus, portion=_PORTION))
    customers: dict[str, float | list[float]] = {
        "load_mw": _curve(0.2, 18, 0.5),
        "shiftable_mw": 0.04,
        "heat_mw": _curve(0.15, 4, 0.5),
        "price": _curve(60, 19, 0.55),
    }
    aggregator = BayesianAggregator(site=Site(grid_price=TARIFF), m_low=FEED_IN, m_high=TARIFF)
    return [
        *bots,
        Bot("gas-engine", FlexiblePlant(), "sell", Profile({"quantity": 0.4, "limit": 50}), bus="10"),
        Bot("heat-store", aggregator, "buy", Profile(customers), bus="5"),
    ]


def _curve(peak: float, at_hour: float, floor: float) -> list[float]:
    """A day's wave. With a floor below zero, part of the day has nothing."""
    waves = ((1 + cos(2 * pi * (hour - at_hour) / 24)) / 2 for hour in range(24))
    return [round(peak * max(floor + (1 - floor) * wave, 0), 4) for wave in waves]
