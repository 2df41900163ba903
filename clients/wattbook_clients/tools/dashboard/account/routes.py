"""The requests of a participant's page.

The session's token travels in a header that the page's script adds. A cookie would be sent by the browser
on any site's behalf, and also to every other port of this host.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta, Struct
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from wattbook.protocol.commands import Cancel, Limit
from wattbook_clients.sdk.errors import NoAnswer
from wattbook_clients.tools.dashboard.account.sessions import Refused, Session, Sessions
from wattbook_clients.tools.dashboard.view import MarketView

MOST_BODY_BYTES = 4096
MOST_REQUESTS_EACH = 8
_BODY_SECONDS = 10
_T = TypeVar("_T")
_Handler = Callable[[Request], Awaitable[object]]


class _Login(Struct, forbid_unknown_fields=True):
    name: Annotated[str, Meta(max_length=64)]
    password: Annotated[str, Meta(max_length=512)]


def account_routes(market: MarketView, sessions: Sessions) -> list[Route]:
    async def sign_in(request: Request) -> object:
        login = await _body(request, msgspec.json.Decoder(_Login))
        address = request.client.host if request.client else ""
        return {"token": await sessions.sign_in(login.name, login.password, address)}

    async def sign_out(request: Request) -> object:
        sessions.sign_out(_token(request))
        return {}

    async def state(request: Request) -> object:
        with _serving(sessions.find(_token(request))) as session:
            if market.health(monotonic()) == "online":
                await session.view.refresh(market.status)
            return session.view.snapshot(market.status)

    async def command(request: Request) -> object:
        with _serving(sessions.find(_token(request))) as session:
            decoder: msgspec.json.Decoder[Any] = msgspec.json.Decoder(Limit | Cancel)
            wanted = await _body(request, decoder)
            if not (wanted.id.isascii() and wanted.id.replace("-", "").isalnum() and len(wanted.id) <= 64):
                raise Refused(400, "A command's id has 1 to 64 letters, digits and hyphens.")
            if market.health(monotonic()) != "online":
                raise Refused(503, "The market is not running, so nothing was sent.")
            try:
                return await session.view.send(wanted)
            except NoAnswer as error:
                raise Refused(504, str(error)) from None

    return [
        Route("/api/account", _answering(state)),
        Route("/api/account/sign-in", _answering(sign_in), methods=["POST"]),
        Route("/api/account/sign-out", _answering(sign_out), methods=["POST"]),
        Route("/api/account/command", _answering(command), methods=["POST"]),
    ]


def _answering(handler: _Handler) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            if not _is_from_our_page(request):
                raise Refused(403, "Only the dashboard's own page may ask this.")
            status, content = 200, await handler(request)
        except Refused as refusal:
            status, content = refusal.status, {"error": str(refusal)}
        return Response(
            msgspec.json.encode(content), status, {"Cache-Control": "no-store"}, "application/json"
        )

    return endpoint


def _is_from_our_page(request: Request) -> bool:
    """Browsers set these headers, and no script can. Without this, any site could use up the attempts."""
    if (site := request.headers.get("sec-fetch-site")) is not None:
        return site == "same-origin"
    origin = request.headers.get("origin")  # all that a browser sends over plain HTTP to another machine
    try:
        return origin is None or urlsplit(origin).netloc.lower() == request.headers["host"].lower()
    except ValueError:
        return False


def _token(request: Request) -> str:
    return request.headers.get("authorization", "").removeprefix("Bearer ")


@contextmanager
def _serving(session: Session) -> Iterator[Session]:
    if session.requests >= MOST_REQUESTS_EACH:
        raise Refused(429, "Too many requests are waiting for the market, so this one was not sent.")
    session.requests += 1
    try:
        yield session
    finally:
        session.requests -= 1


async def _body(request: Request, decoder: msgspec.json.Decoder[_T]) -> _T:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise Refused(415, "Send JSON, as application/json.")
    body = b""
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_BODY_BYTES:
                    raise Refused(413, f"A request has at most {MOST_BODY_BYTES} bytes.")
        return decoder.decode(body)
    except (TimeoutError, ClientDisconnect):
        raise Refused(408, "The request did not arrive in full.") from None
    except (ValueError, RecursionError) as error:  # msgspec's errors are ValueErrors
        raise Refused(400, f"The request cannot be read: {error}") from None
