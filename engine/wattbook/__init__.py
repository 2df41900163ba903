"""Wattbook: an open exchange for local electricity markets. The names in `__all__` are public."""

from wattbook import _interpreted  # noqa: F401  # isort: skip  # it must run before the core is imported
from wattbook.matching import core_is_compiled
from wattbook.matching.market import Market
from wattbook.protocol.commands import (
    Basket,
    BasketOrder,
    Cancel,
    CancelAll,
    Command,
    DeclareResource,
    Flexible,
    Leg,
    Limit,
    Modify,
    Option,
    OrdersQuery,
    WithdrawResource,
)
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.events import (
    Accepted,
    Awarded,
    Cancelled,
    CommandRejected,
    Event,
    OpenOrder,
    Orders,
    Rejected,
    Scheduled,
    Trade,
)
from wattbook.protocol.periods import Period, day_periods
from wattbook.protocol.public import Depth
from wattbook.protocol.settings import Limits, Settings

__all__ = [
    "Accepted",
    "Awarded",
    "Basket",
    "BasketOrder",
    "Cancel",
    "CancelAll",
    "Cancelled",
    "Command",
    "CommandRejected",
    "DeclareResource",
    "Depth",
    "Event",
    "Flexible",
    "InputError",
    "Leg",
    "Limit",
    "Limits",
    "Market",
    "Modify",
    "OpenOrder",
    "Option",
    "Orders",
    "OrdersQuery",
    "Period",
    "Rejected",
    "Scheduled",
    "Settings",
    "Trade",
    "WattbookError",
    "WithdrawResource",
    "core_is_compiled",
    "day_periods",
]
