"""The SDK for bots. The names in `__all__` are public; commands and events come from `wattbook`."""

from typing import TYPE_CHECKING

from wattbook.protocol.lazy import lazy_names

if TYPE_CHECKING:
    from wattbook.mqtt import BrokerError, run
    from wattbook.protocol.events import CommandRejected
    from wattbook_clients.sdk.client import Client
    from wattbook_clients.sdk.errors import NoAnswer

__all__ = ["BrokerError", "Client", "CommandRejected", "NoAnswer", "run"]

if not TYPE_CHECKING:  # the command line lives here too, and must not wait for asyncio and MQTT
    __getattr__ = lazy_names(
        __name__,
        {
            "BrokerError": "wattbook.mqtt",
            "Client": ".sdk.client",
            "CommandRejected": "wattbook",
            "NoAnswer": ".sdk.errors",
            "run": "wattbook.mqtt",
        },
    )
