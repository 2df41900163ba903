"""The SDK for bots. The names in `__all__` are public; commands and events come from `wattbook`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wattbook.mqtt import BrokerError, run
    from wattbook_clients.sdk.client import Client
    from wattbook_clients.sdk.errors import CommandRejected, NoAnswer

__all__ = ["BrokerError", "Client", "CommandRejected", "NoAnswer", "run"]

_HOMES = {
    "BrokerError": "wattbook.mqtt",
    "Client": "wattbook_clients.sdk.client",
    "CommandRejected": "wattbook_clients.sdk.errors",
    "NoAnswer": "wattbook_clients.sdk.errors",
    "run": "wattbook.mqtt",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # The command line lives in this package too, and must not pay for importing asyncio and MQTT.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
