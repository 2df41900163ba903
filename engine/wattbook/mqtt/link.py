"""One connection to a broker. aiomqtt logs in and subscribes; `Wire` carries the messages."""

import asyncio
import logging
import secrets
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from math import inf
from typing import Any, NamedTuple, NoReturn, TypeVar, cast

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import WebsocketConnectionError

from wattbook.mqtt.endpoint import Address, Endpoint
from wattbook.mqtt.errors import (
    BadCertificate,
    BrokerError,
    BrokerUnreachable,
    ConnectionLost,
    LoginRefused,
    SubscriptionRefused,
)
from wattbook.mqtt.internals import AiomqttClient
from wattbook.mqtt.keepalive import KeepAlive
from wattbook.mqtt.wire import OnMessage

KEEPALIVE_SECONDS = 20
"""A broker publishes the will of a client that has been silent for one and a half times this."""

CLUSTER_SECONDS = 3.0
"""How long a node of a cluster may take over a login or a ping, before the next one is tried."""

_ANSWER_SECONDS = 10.0
_GOODBYE_SECONDS = 2.0
_LOGIN_REFUSALS = (4, 5, 134, 135)
_T = TypeVar("_T")

# Each failure becomes one of our errors, so paho's own log lines would only repeat it.
_SILENT = logging.Logger("wattbook.mqtt.paho", logging.CRITICAL)


class Will(NamedTuple):
    """What the broker publishes when the connection ends in any way but a normal exit from `connect`."""

    topic: str
    payload: bytes
    retain: bool = False


class Link:
    """An open connection, as `connect` gives it."""

    def __init__(
        self,
        session: AiomqttClient,
        address: Address,
        user: str | None,
        on_message: OnMessage,
        keepalive: float,
        patience: float,
    ) -> None:
        self.address = address
        self._session = session
        self._user = user
        self._ended: asyncio.Future[Exception] = asyncio.get_running_loop().create_future()
        self._wire = session.hand_over(on_message, self._on_end)
        self._keepalive = KeepAlive(self._wire, keepalive, patience)

    @property
    def connected(self) -> bool:
        return self._wire.open

    @property
    def backlog(self) -> int:
        """Bytes that were published but not yet taken by the operating system."""
        return len(self._wire.unsent)

    @property
    def congested(self) -> bool:
        """Whether a message has been under way, in either direction, for longer than a moment."""
        return self._keepalive.congested

    @property
    def fell_silent(self) -> bool:
        """Whether the connection ended because the broker did not answer a ping."""
        return self._keepalive.expired

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Send at the next turn of the event loop, together with whatever else is published until then.

        It never raises. A message is lost only together with the connection, which `lost` reports.
        """
        self._wire.publish(topic, payload, retain)

    def flush(self) -> None:
        """Send now what the socket will take, without waiting for the event loop's next turn."""
        self._wire.flush()

    async def drain(self, below: int = 0) -> None:
        """Wait until the backlog is at most `below` bytes. Raises like `lost` if the connection ends."""
        self._wire.flush()
        while self.backlog > below:
            self._wire.progress.clear()
            await self._wire.progress.wait()
        if not self.connected:
            await self.lost()

    def pause_reading(self) -> None:
        """Leave further messages with the broker. A pause longer than the keepalive ends the connection."""
        self._wire.pause_reading()

    def resume_reading(self) -> None:
        self._wire.resume_reading()

    async def subscribe(self, *topics: str) -> None:
        codes = await self._ask(self._session.subscribe([(topic, 0) for topic in topics], timeout=inf))
        refused = [topic for topic, code in zip(topics, codes, strict=True) if _number(code) >= 0x80]
        if refused:
            who = "anonymous users" if self._user is None else repr(self._user)
            raise SubscriptionRefused(
                f"the broker at {self.address} does not let {who} read {', '.join(refused)}: "
                "check the participant's and the market's names"
            )

    async def unsubscribe(self, *topics: str) -> None:
        await self._ask(self._session.unsubscribe(list(topics), timeout=inf))

    async def lost(self) -> NoReturn:
        """Wait until the connection ends, then raise ConnectionLost, or whatever `on_message` raised."""
        raise await asyncio.shield(self._ended)

    async def unless_lost(self, work: Awaitable[_T]) -> _T:
        """Await `work`, but cancel it and raise like `lost` if the connection ends first."""
        task = asyncio.ensure_future(work)
        try:
            await asyncio.wait((task, self._ended), return_when=asyncio.FIRST_COMPLETED)
        finally:
            if task.cancel():
                await asyncio.wait((task,))
        if task.cancelled() and self._ended.done():
            raise self._ended.result()
        return task.result()

    def abort(self, cause: str) -> None:
        """Drop the connection at once, as if it had failed."""
        self._wire.end(cause)

    async def _ask(self, request: Awaitable[_T]) -> _T:
        """On a slow link the answer may queue behind a large message, so only idle time counts."""
        answer = asyncio.ensure_future(self.unless_lost(request))
        try:
            idle = 0.0
            while not (await asyncio.wait((answer,), timeout=0.5))[0]:
                idle = 0.0 if self.congested else idle + 0.5
                if idle >= _ANSWER_SECONDS:
                    self.abort("the broker stopped answering")
            return answer.result()
        except aiomqtt.MqttError:
            self.abort("the broker stopped answering")
            await self.lost()
        finally:
            answer.cancel()

    def _on_end(self, cause: str | Exception) -> None:
        if isinstance(cause, str):
            cause = ConnectionLost(f"lost the connection to the broker at {self.address}: {cause}")
        self._keepalive.stop()
        self._ended.set_result(cause)

    async def _leave(self) -> None:
        """Closing first, with bytes unread, would reset the connection and could lose our last packets."""
        self._wire.discard_messages()
        self._session.say_goodbye()
        await asyncio.wait((self._ended,), timeout=_GOODBYE_SECONDS)


@asynccontextmanager
async def connect(
    endpoint: Endpoint,
    on_message: OnMessage,
    *,
    will: Will | None = None,
    keepalive: int = KEEPALIVE_SECONDS,
    client_id: str | None = None,
    avoid: Address | None = None,
) -> AsyncIterator[Link]:
    """Connect to the first of the endpoint's addresses that answers, other than `avoid` if there is one.

    `on_message(topic, payload, retained)` is called as messages are read, so nothing queues up. A normal
    exit sends the backlog and withdraws the will. An exit by exception leaves the will to be published.
    """
    if sys.platform == "win32" and isinstance(asyncio.get_running_loop(), asyncio.ProactorEventLoop):
        raise BrokerError("on Windows MQTT needs the selector event loop: start with wattbook_clients.run")
    link = await _first_link(endpoint, on_message, will, keepalive, client_id or new_client_id(), avoid)
    try:
        yield link
        await link._leave()
    finally:
        link.flush()
        link.abort("it was closed")
        link._session.release()


def new_client_id() -> str:
    """Whoever knows a client's id can evict it, so it must not be guessable."""
    return secrets.token_hex(11)


async def _first_link(
    endpoint: Endpoint,
    on_message: OnMessage,
    will: Will | None,
    keepalive: int,
    client_id: str,
    avoid: Address | None,
) -> Link:
    failures: list[BrokerError] = []
    # With other nodes to turn to, a silent one is not worth a long wait.
    in_cluster = len(endpoint.addresses) > 1
    patience = min(keepalive, CLUSTER_SECONDS) if in_cluster else keepalive
    nodes = [address for address in endpoint.addresses if address != avoid] or endpoint.addresses
    attempts = [(address, CLUSTER_SECONDS if in_cluster else None) for address in nodes]
    silent = 0
    for address, seconds in attempts:
        session = AiomqttClient(
            address.host,
            address.port,
            username=endpoint.user,
            password=endpoint.password,
            # A node that thaws completes its old logins, which would evict a connection with their id.
            identifier=new_client_id() if in_cluster else client_id,
            will=will and aiomqtt.Will(will.topic, will.payload, retain=will.retain),
            tls_context=endpoint.tls_context() if address.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            transport="tcp" if address.path is None else "websockets",
            websocket_path=address.path,
            websocket_headers=_without_origin,
            keepalive=keepalive,
            timeout=_ANSWER_SECONDS,
            logger=_SILENT,
        )
        try:
            async with asyncio.timeout(seconds):
                await _log_in(session)
            return Link(session, address, endpoint.user, on_message, keepalive, patience)
        except TimeoutError:
            failures.append(BrokerUnreachable(f"cannot reach a broker at {address} (it does not answer)"))
            silent += 1
            if silent == len(nodes):  # all of them: more likely it is our own link that is slow
                attempts += [(address, None) for address in nodes]
        except (aiomqtt.MqttError, UnicodeError) as error:
            session.release()
            failures.append(_explain(error, address, endpoint))
    for failure in failures:
        if not isinstance(failure, BrokerUnreachable):
            raise failure
    raise BrokerUnreachable(f"{'; '.join(map(str, failures))}: is the market running, and the URL right?")


def _without_origin(headers: dict[str, str]) -> dict[str, str]:
    """An origin names the web page behind a connection, and a bot has none."""
    return {name: value for name, value in headers.items() if name != "Origin"}


async def _log_in(session: AiomqttClient) -> None:
    """aiomqtt connects in a thread, which cannot be cancelled: its socket is closed once it is there."""

    def abandon(attempt: asyncio.Future[Any]) -> None:
        with suppress(Exception, asyncio.CancelledError):
            attempt.result()
        session.release()

    attempt = asyncio.ensure_future(session.__aenter__())
    try:
        await asyncio.shield(attempt)
    except asyncio.CancelledError:
        attempt.add_done_callback(abandon)
        raise


def _explain(error: Exception, address: Address, endpoint: Endpoint) -> BrokerError:
    cause = error.__context__
    if isinstance(error, MqttConnectError) and _number(error.rc) in _LOGIN_REFUSALS:
        if endpoint.user is None or endpoint.password is None:
            return LoginRefused(
                f"the broker at {address} needs a name and a password: `wattbook participant add` makes them"
            )
        return LoginRefused(
            f"the broker at {address} refused the password of {endpoint.user!r}: "
            "check the name and the password that `wattbook participant add` gave"
        )
    if isinstance(cause, ssl.SSLCertVerificationError):
        return BadCertificate(
            f"the certificate of the broker at {address} is not trusted ({cause.verify_message}): "
            "check the host name, and give the CA file of whoever signed it"
        )
    if isinstance(cause, ssl.SSLError):
        reason = f"it does not speak TLS; try {address._replace(tls=False).scheme}://"
    elif isinstance(cause, WebsocketConnectionError):
        reason = "it refused the WebSocket: check the port, the path and the origins that it allows"
    elif isinstance(cause, OSError) and cause.strerror:
        reason = cause.strerror
    else:
        reason = str(error)
    return BrokerUnreachable(f"cannot reach a broker at {address} ({reason})")


def _number(code: object) -> int:
    """paho gives a plain number or a ReasonCode."""
    return cast(int, getattr(code, "value", code))
