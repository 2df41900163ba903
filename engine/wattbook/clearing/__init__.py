"""The batch auction: orders, flexible blocks and resources, cleared on a network in one model.

Importing the package loads no solver. Using `clear` or `check_result` does.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wattbook.clearing.case import Bus, Case, Line, LineLimit, Load, Network, Origins
from wattbook.clearing.input_checks import check_case
from wattbook.clearing.live import live_case
from wattbook.clearing.result import Result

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
    "check_case",
    "check_result",
    "clear",
    "live_case",
]

_HEAVY = {"clear": "auction", "check_result": "checker"}

if not TYPE_CHECKING:  # hidden, or a type checker would accept any name from this package

    def __getattr__(name: str) -> object:
        if name not in _HEAVY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HEAVY[name]}"), name)
