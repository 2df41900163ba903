"""Who may connect, and the brokers that enforce it: the embedded one, Mosquitto and NATS clusters."""

from wattbook.server.broker.embedded import EmbeddedBroker
from wattbook.server.broker.logins import Login, dashboard_login, engine_login
from wattbook.server.broker.participants import Listing, Participant, Participants
from wattbook.server.broker.tls import Tls

__all__ = [
    "EmbeddedBroker",
    "Listing",
    "Login",
    "Participant",
    "Participants",
    "Tls",
    "dashboard_login",
    "engine_login",
]
