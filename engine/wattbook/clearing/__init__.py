"""The batch auction: orders, flexible blocks and resources, cleared on a network in one model."""

from wattbook.clearing.case import Bus, Case, Line, LineLimit, Load, Network, Origins
from wattbook.clearing.input_checks import check_case
from wattbook.clearing.result import Result

__all__ = ["Bus", "Case", "Line", "LineLimit", "Load", "Network", "Origins", "Result", "check_case"]
