"""The auction of a live market, where the money is real and participants may collude."""

from wattbook.clearing.auction import clear
from wattbook.clearing.case import Case
from wattbook.clearing.result import Result


def clear_live(case: Case, *, time_limit: float | None = None) -> Result:
    """Clear what `live_case` gives, within `time_limit` seconds in all, by default the market's."""
    return clear(case, time_limit=time_limit)
