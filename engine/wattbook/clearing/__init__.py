"""The batch auction: orders, flexible blocks and resources, cleared on a network in one model.

Importing the package loads no solver. Using `clear` or `check_result` does.
"""

from typing import TYPE_CHECKING

from wattbook.clearing.case import Bus, Case, Line, LineLimit, Load, Network, Origins, Substation, Tap
from wattbook.clearing.input_checks import check_case
from wattbook.clearing.live import live_case
from wattbook.clearing.result import Result
from wattbook.protocol.lazy import lazy_names

if TYPE_CHECKING:
    from wattbook.clearing.auction import clear
    from wattbook.clearing.checker import check_result

__all__ = [
    "Bus",
    "Case",
    "Line",
    "LineLimit",
    "Load",
    "Network",
    "Origins",
    "Result",
    "Substation",
    "Tap",
    "check_case",
    "check_result",
    "clear",
    "live_case",
]

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, {"clear": ".auction", "check_result": ".checker"})
