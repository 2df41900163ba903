"""The page and the JSON that it polls.

A page asks again only when it has drawn the last answer. So nothing is queued for anyone, and a slow
browser simply sees fewer snapshots.
"""

import asyncio
from collections.abc import Collection
from ipaddress import ip_address
from pathlib import Path
from time import monotonic
from typing import Any
from urllib.parse import urlsplit

import msgspec
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wattbook.protocol.public import NetworkMap
from wattbook_clients.tools.dashboard.account.routes import account_routes
from wattbook_clients.tools.dashboard.account.sessions import Sessions
from wattbook_clients.tools.dashboard.view import MarketView
from wattbook_clients.tools.reports import assets

_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'"
)
_PUBLIC_PAGE_HEADERS = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"}
_PUBLIC_PAGE = ("/", "/index.html")  # a wall screen may frame it
# A site that framed the participant's page, or kept a hold on its window, could steer clicks into orders.
_HEADERS = {
    **_PUBLIC_PAGE_HEADERS,
    "Content-Security-Policy": f"{_POLICY}; frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Opener-Policy": "same-origin",
}


def make_app(view: MarketView, host_names: Collection[str] = (), sessions: Sessions | None = None) -> ASGIApp:
    """Without `sessions` nobody can sign in."""
    plotly = assets.plotly_script()
    diagrams: dict[int, asyncio.Task[dict[str, Any]]] = {}

    async def state(request: Request) -> Response:
        snapshot = view.snapshot(request.query_params.get("period"), monotonic())
        return _json({**snapshot, "sign_in": sessions is not None})

    async def buses(request: Request) -> Response:
        return _json(view.network.buses)

    async def auction(request: Request) -> Response:
        return _json(view.auction and view.auction.detail(request.query_params.get("period", "")))

    async def network(request: Request) -> Response:
        version = view.network_version
        if version not in diagrams:
            diagrams.clear()
            diagrams[version] = asyncio.create_task(asyncio.to_thread(_diagram, view.network))
        return _json(await asyncio.shield(diagrams[version]))

    async def plotly_script(request: Request) -> Response:
        return FileResponse(plotly, media_type="text/javascript")

    routes: list[BaseRoute] = [
        *(account_routes(view, sessions) if sessions else ()),
        Route("/api/state", state),
        Route("/api/auction", auction),
        Route("/api/network", network),
        Route("/api/buses", buses),
        Route("/plotly.js", plotly_script),
        Mount("/shared", StaticFiles(directory=assets.STATIC)),
        Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
    ]
    return _guarded(Starlette(routes=routes), {"localhost", *(name.lower() for name in host_names)})


def _diagram(network: NetworkMap) -> dict[str, Any]:
    from wattbook_clients.tools.dashboard.layout import (
        diagram,  # numpy: only markets with a network pay for it
    )

    return diagram(network)


def _json(value: object) -> Response:
    return Response(msgspec.json.encode(value), media_type="application/json")


def _guarded(app: ASGIApp, names: set[str]) -> ASGIApp:
    """Answer only to our own names, so that no other site can read the market by pointing its name here."""

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_PUBLIC_PAGE_HEADERS if scope["path"] in _PUBLIC_PAGE else _HEADERS)
                headers.setdefault("Cache-Control", "no-cache")
            await send(message)

        if _is_ours(Headers(scope=scope).get("host", ""), names):
            await app(scope, receive, send_with_headers)
        else:
            refusal = "Unknown host name. Use the address, or start the dashboard with --allow-host NAME.\n"
            await PlainTextResponse(refusal, 400)(scope, receive, send_with_headers)

    return guard


def _is_ours(host_header: str, names: set[str]) -> bool:
    try:
        host = urlsplit(f"//{host_header}").hostname or ""
        return host in names or ip_address(host) is not None
    except ValueError:
        return False
