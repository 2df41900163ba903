"""Where a broker is, and how to log in to it."""

import re
import ssl
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import unquote

from wattbook.protocol.errors import InputError

_BETWEEN_URLS = re.compile(r"\s*,\s*(?=[a-z]+://)", re.IGNORECASE)
_URL = re.compile(
    r"(?P<scheme>mqtts?|wss?)://(?:(?P<user>[^:]*)(?::(?P<password>.*))?@)?"
    r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[0-9]{1,5}))?"
    r"(?P<path>/[\w./~%?=&+-]*)?",
    re.IGNORECASE,
)
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Address(NamedTuple):
    host: str
    port: int
    tls: bool = False
    path: str | None = None
    """For MQTT over WebSocket."""

    @property
    def scheme(self) -> str:
        return ("mqtt" if self.path is None else "ws") + "s" * self.tls

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path or ''}"


@dataclass(frozen=True)
class Endpoint:
    """One broker, or the nodes of a cluster. Neither `str` nor `repr` shows the password."""

    addresses: tuple[Address, ...]
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    ssl_context: ssl.SSLContext | None = field(default=None, repr=False)
    """Used in place of `ca_file`, for example to present a client certificate."""

    @classmethod
    def parse(
        cls,
        urls: str,
        *,
        user: str | None = None,
        password: str | None = None,
        ca_file: str | PathLike[str] | None = None,
        ssl_context: ssl.SSLContext | None = None,
    ) -> Self:
        """Read `mqtt://[user[:password]@]host[:port]` or several with commas between.

        `mqtts://` uses TLS. `ws://` and `wss://` use a WebSocket, by default with the path `/mqtt`.
        The arguments `user` and `password` fill in what the URLs leave out.
        """
        parts = [_split(url) for url in _BETWEEN_URLS.split(urls.strip())]
        addresses = tuple(_address(part) for part in parts)
        if len({address.tls for address in addresses}) > 1:
            raise InputError("the broker URLs mix mqtt:// and mqtts://: use one for the whole cluster")
        user, password = _shared(parts, "user") or user, _shared(parts, "password") or password
        endpoint = cls(addresses, user, password, None if ca_file is None else Path(ca_file), ssl_context)
        if ca_file is not None:
            if not addresses[0].tls:
                raise InputError(
                    f"a CA file was given, but {endpoint} does not use TLS: write {addresses[0].scheme}s://"
                )
            endpoint.tls_context()
        return endpoint

    def __str__(self) -> str:
        return ",".join(map(str, self.addresses))

    def login(self, user: str | None, password: str | None) -> Self:
        """The same broker, as another user."""
        return replace(self, user=user, password=password)

    def ending_with(self, address: Address) -> Self:
        """The same cluster, with this node tried last."""
        first = self.addresses.index(address) + 1
        return replace(self, addresses=self.addresses[first:] + self.addresses[:first])

    def tls_context(self) -> ssl.SSLContext:
        if self.ssl_context is not None:
            return self.ssl_context
        if self.ca_file is None:
            return _system_trust()
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError:
            raise InputError("the CA file holds no certificate in PEM form", file=self.ca_file) from None
        except OSError as error:
            raise InputError(f"cannot read the CA file: {error.strerror}", file=self.ca_file) from None


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()


def _split(url: str) -> re.Match[str]:
    part = _URL.fullmatch(url)
    if part is None or (part["scheme"].lower().startswith("mqtt") and part["path"] not in (None, "/")):
        # The text is not repeated: nobody can tell which part of a broken URL is the password.
        raise InputError(
            "a broker URL looks like mqtt://[user:password@]host:port, or mqtts:// for TLS, "
            "or ws:// or wss:// for a WebSocket"
        )
    return part


def _address(part: re.Match[str]) -> Address:
    scheme = part["scheme"].lower()
    port = int(part["port"] or _PORTS[scheme])
    if not 0 < port < 65536:
        raise InputError("a broker's port lies between 1 and 65535")
    path = (part["path"] or "/mqtt") if scheme.startswith("ws") else None
    return Address(part["host"] or part["ipv6"], port, scheme in ("mqtts", "wss"), path)


def _shared(parts: list[re.Match[str]], name: str) -> str | None:
    values = {unquote(part[name]) for part in parts if part[name]}
    if len(values) > 1:
        raise InputError(f"the broker URLs give more than one {name}: a cluster has one login")
    return values.pop() if values else None
