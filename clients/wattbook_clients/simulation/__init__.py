"""Many bots on the real market and auctions, with a virtual clock and no broker."""

from wattbook_clients.simulation.results import Simulation
from wattbook_clients.simulation.scenario import Scenario, read_scenario
from wattbook_clients.simulation.simulator import simulate
from wattbook_clients.simulation.timetable import Timetable

__all__ = ["Scenario", "Simulation", "Timetable", "read_scenario", "simulate"]
