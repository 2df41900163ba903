"""Replay an order stream or a market's data folder through the state machine, without a broker."""

from wattbook_clients.tools.replay.run import replay
from wattbook_clients.tools.replay.summary import Rejection, Summary

__all__ = ["Rejection", "Summary", "replay"]
