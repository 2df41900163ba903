"""Prometheus metrics at /metrics and a health check at /health."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wattbook.protocol.errors import WattbookError
from wattbook.server.message_loop import MessageLoop


def _figures(session: MessageLoop) -> list[tuple[str, str, float]]:
    """A name that ends in `_total` is a counter."""
    gateway, auctions = session.gateway, session.auctioneer.ended
    engine = gateway.engine
    return [
        ("healthy", "1 while /health says ok", session.trouble() is None),
        ("seq", "The number of the latest event", engine.market.seq),
        ("open_orders", "Orders in the books", engine.market.resting),
        ("waiting_commands", "Commands that wait for an auction", len(gateway.waiting)),
        ("commands_total", "Commands received", gateway.commands),
        ("rejections_total", "Commands rejected", engine.outbox.rejected),
        ("dropped_messages_total", "Messages dropped unread", gateway.dropped),
        ("trades_total", "Continuous trades", session.public.trades),
        ("commits_total", "Group commits", engine.commits),
        ("commit_seconds_total", "Time spent in commits", engine.commit_seconds),
        ("auctions_cleared_total", "Auctions that cleared", auctions["optimal"] + auctions["feasible"]),
        ("auctions_failed_total", "Auctions that failed", auctions["failed"]),
    ]


class _Figures(Collector):
    def __init__(self, session: MessageLoop) -> None:
        self._session = session

    def collect(self) -> Iterator[Metric]:
        for name, meaning, value in _figures(self._session):
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            metric = family(f"wattbook_{name}", meaning, labels=["market"])
            metric.add_metric([self._session.gateway.engine.market.settings.market], value)
            yield metric


@contextmanager
def monitoring(host: str, port: int, session: MessageLoop) -> Iterator[str]:
    """Serve from a thread, which can still say so when the engine is stuck. Yields the URL."""
    registry = CollectorRegistry()
    registry.register(_Figures(session))
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(HTTPStatus.OK, generate_latest(registry), CONTENT_TYPE_LATEST)
            elif path != "/health":
                self._answer(HTTPStatus.NOT_FOUND, b"try /metrics or /health\n")
            elif cause := session.trouble():
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE, f"{cause}\n".encode())
            else:
                self._answer(HTTPStatus.OK, b"ok\n")

        def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain; charset=utf-8") -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """A scrape every few seconds would drown the market's log."""

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except (OSError, OverflowError) as error:
        raise WattbookError(
            f"cannot serve metrics on {host}:{port} ({error}): choose another --metrics-port"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="metrics", daemon=True).start()
        try:
            yield f"http://{host}:{server.server_port}"
        finally:
            server.shutdown()
