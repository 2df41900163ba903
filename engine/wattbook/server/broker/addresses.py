"""Where a broker listens."""

import re
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address

from wattbook.protocol.errors import InputError, WattbookError


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9._:-]{1,253}", self.host) or (":" in self.host and not self._ip):
            raise InputError(f"{self.host!r} is not a host name or IP address")
        if not 0 <= self.port <= 65535:
            raise InputError(f"{self.port} is not a port: use a number up to 65535")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        return self._ip.is_loopback if self._ip else self.host == "localhost"

    @property
    def is_every_interface(self) -> bool:
        return self._ip is not None and self._ip.is_unspecified

    def with_port(self) -> "Address":
        """Itself; or for port 0, with a port that is free at this moment."""
        if self.port:
            return self
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            with socket.create_server((self.host, 0), family=family) as probe:
                return Address(self.host, probe.getsockname()[1])
        except OSError as error:
            raise WattbookError(f"cannot listen on {self.host}: {error.strerror}") from None

    def url(self, *, tls: bool) -> str:
        """The URL for a client on the broker's own machine."""
        reachable = Address("127.0.0.1", self.port) if self.is_every_interface else self
        return f"{'mqtts' if tls else 'mqtt'}://{reachable}"

    @property
    def _ip(self) -> IPv4Address | IPv6Address | None:
        try:
            return ip_address(self.host)
        except ValueError:
            return None
