"""The bots of `wattbook demo`, sized for the bundled `feeder42` in a market that trades MWh."""

from collections.abc import Callable
from math import cos, pi

from wattbook.protocol.commands import Side
from wattbook_clients.strategies.aggregator.bidders import BayesianAggregator
from wattbook_clients.strategies.bot import Bot
from wattbook_clients.strategies.interface import Strategy
from wattbook_clients.strategies.live import Pace
from wattbook_clients.strategies.plant import FlexiblePlant
from wattbook_clients.strategies.profiles import Profile
from wattbook_clients.strategies.reference import ZeroIntelligence, Zip
from wattbook_clients.strategies.three_stage import ThreeStage

DEMO_PACE = Pace(rounds=120, round_seconds=0.3, ahead=16)
"""Made for a market hour of two to four seconds: several periods are always in the middle of their rounds."""

_PORTION = 0.025


def _three_stage() -> Strategy:
    return ThreeStage(final_rounds=15)


def _zero_intelligence() -> Strategy:
    return ZeroIntelligence(floor=20.0, ceiling=80.0)


# Name, strategy, side, bus, peak MW, hour of the peak, share of the peak that is always there, mean limit.
_TRADERS: tuple[tuple[str, Callable[[], Strategy], Side, str, float, float, float, float], ...] = (
    ("vpp-north", _three_stage, "buy", "4", 0.45, 19, 0.5, 64),
    ("vpp-south", _three_stage, "buy", "24", 0.35, 11, 0.5, 55),
    ("cold-store", Zip, "buy", "20", 0.3, 15, 0.7, 58),
    ("car-park", _zero_intelligence, "buy", "6", 0.25, 9, 0.3, 68),
    ("wind-farm", _three_stage, "sell", "3", 0.5, 2, 0.5, 22),
    ("solar-park", _three_stage, "sell", "19", 0.45, 13, 0.0, 20),
    ("biogas", Zip, "sell", "26", 0.3, 18, 0.8, 33),
    ("small-hydro", _zero_intelligence, "sell", "8", 0.25, 12, 0.9, 26),
)


def demo_bots(period_minutes: int = 60) -> list[Bot]:
    """New bots, each to be registered under its `name` at its `bus`."""
    hours = period_minutes / 60

    def curve(peak: float, at_hour: float, floor: float) -> list[float]:
        waves = (cos(2 * pi * (slot * hours - at_hour) / 24) for slot in range(round(24 / hours)))
        return [round(peak * (floor + (1 - floor) * (1 + wave) / 2), 4) for wave in waves]

    bots = []
    for name, strategy, side, bus, peak_mw, at_hour, floor, limit in _TRADERS:
        profile = Profile(
            {"quantity": curve(peak_mw * hours, at_hour, floor), "limit": curve(1.15 * limit, 18, 0.74)}
        )
        bots.append(Bot(name, strategy(), side, profile, bus=bus, portion=_PORTION))
    customers: dict[str, float | list[float]] = {
        "load_mw": curve(0.25, 18, 0.5),
        "shiftable_mw": 0.04,
        "heat_mw": curve(0.2, 4, 0.5),
        "price": curve(45, 18, 0.5),
    }
    return [
        *bots,
        Bot("gas-engine", FlexiblePlant(), "sell", Profile({"quantity": 0.4 * hours, "limit": 27}), bus="10"),
        Bot("heat-store", BayesianAggregator(), "buy", Profile(customers), bus="5"),
    ]
