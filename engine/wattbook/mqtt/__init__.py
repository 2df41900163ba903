"""The one adapter to aiomqtt, shared by the engine, the SDK and the dashboard. Everything is QoS 0.

async with connect(Endpoint.parse("mqtt://alice:secret@127.0.0.1:1883"), on_message) as link:
    await link.subscribe("some/topic")
    link.publish("other/topic", b"hello")
    await link.lost()
"""

from wattbook.mqtt.endpoint import Endpoint
from wattbook.mqtt.errors import (
    BadCertificate,
    BrokerError,
    BrokerUnreachable,
    ConnectionLost,
    LoginRefused,
    SubscriptionRefused,
)
from wattbook.mqtt.link import Link, Will, connect
from wattbook.mqtt.running import run, stay_connected

__all__ = [
    "BadCertificate",
    "BrokerError",
    "BrokerUnreachable",
    "ConnectionLost",
    "Endpoint",
    "Link",
    "LoginRefused",
    "SubscriptionRefused",
    "Will",
    "connect",
    "run",
    "stay_connected",
]
