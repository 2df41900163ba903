"""Bidding strategies, and what runs them. The names in `__all__` are public."""

from typing import TYPE_CHECKING

from wattbook.protocol.lazy import lazy_names
from wattbook_clients.strategies.assets.battery import Battery
from wattbook_clients.strategies.assets.car import ElectricVehicle
from wattbook_clients.strategies.assets.prosumer import Prosumer
from wattbook_clients.strategies.bot import Bot
from wattbook_clients.strategies.interface import (
    Bid,
    Block,
    Context,
    Fill,
    Need,
    Quote,
    Spread,
    Strategy,
    View,
)
from wattbook_clients.strategies.plant import FlexiblePlant
from wattbook_clients.strategies.profiles import Profile
from wattbook_clients.strategies.reference import SealedTruthful, Truthful, ZeroIntelligence, Zip
from wattbook_clients.strategies.three_stage import ThreeStage
from wattbook_clients.strategies.vpp import VirtualPowerPlant

if TYPE_CHECKING:
    from wattbook_clients.strategies.aggregator.bidders import (
        BayesianAggregator,
        ContractAggregator,
        DemandResponseAggregator,
        HistoricalAggregator,
    )
    from wattbook_clients.strategies.aggregator.site import Site
    from wattbook_clients.strategies.home.link import Home
    from wattbook_clients.strategies.live import Pace, StrategyError, run_bot
    from wattbook_clients.strategies.profile_file import read_profile

__all__ = [
    "Battery",
    "BayesianAggregator",
    "Bid",
    "Block",
    "Bot",
    "Context",
    "ContractAggregator",
    "DemandResponseAggregator",
    "ElectricVehicle",
    "Fill",
    "FlexiblePlant",
    "HistoricalAggregator",
    "Home",
    "Need",
    "Pace",
    "Profile",
    "Prosumer",
    "Quote",
    "SealedTruthful",
    "Site",
    "Spread",
    "Strategy",
    "StrategyError",
    "ThreeStage",
    "Truthful",
    "View",
    "VirtualPowerPlant",
    "ZeroIntelligence",
    "Zip",
    "read_profile",
    "run_bot",
]

if not TYPE_CHECKING:  # these load a solver, MQTT or the table reader, which a strategy may not need
    __getattr__ = lazy_names(
        __name__,
        {
            "BayesianAggregator": ".aggregator.bidders",
            "ContractAggregator": ".aggregator.bidders",
            "DemandResponseAggregator": ".aggregator.bidders",
            "HistoricalAggregator": ".aggregator.bidders",
            "Site": ".aggregator.site",
            "Home": ".home.link",
            "Pace": ".live",
            "StrategyError": ".live",
            "run_bot": ".live",
            "read_profile": ".profile_file",
        },
    )
