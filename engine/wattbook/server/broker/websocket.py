"""MQTT over WebSocket, for bots in browsers and behind proxies."""

import re
from dataclasses import dataclass

from wattbook.protocol.errors import InputError
from wattbook.server.broker.addresses import Address

_ORIGIN = re.compile(r"https?://([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?/?", re.IGNORECASE)


@dataclass(frozen=True)
class WebSocket:
    """Any page that a browser shows can try to connect, even to loopback. So only listed ones are let in."""

    listen: Address
    origins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for origin in self.origins:
            if not _ORIGIN.fullmatch(origin):
                raise InputError(
                    f"{origin!r} is not an origin: give a page's scheme, host and port, "
                    "such as https://example.org or http://localhost:8000, without a path or wildcard"
                )

    def url(self, *, tls: bool) -> str:
        return f"{self.listen.url(tls=tls).replace('mqtt', 'ws', 1)}/mqtt"

    def allowed_origins(self, *, tls: bool) -> list[str]:
        """Never empty, which to NATS means all. paho names the listener itself, which has no page."""
        hosts = {self.listen.host}
        if self.listen.is_loopback or self.listen.is_every_interface:
            hosts |= {"127.0.0.1", "localhost"}
        own = [f"{'https' if tls else 'http'}://{Address(host, self.listen.port)}" for host in sorted(hosts)]
        return own + [origin.lower().removesuffix("/") for origin in self.origins]
