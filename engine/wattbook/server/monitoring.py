"""Prometheus metrics at /metrics and a health check at /health."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wattbook.protocol.errors import WattbookError
from wattbook.server.message_loop import MessageLoop

log = logging.getLogger("wattbook.server")

Figure = tuple[str, str, float]
"""A name, its meaning and its value. A name that ends in `_total` is a counter."""


def figures(session: MessageLoop) -> list[Figure]:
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
    def __init__(self, market: str, read: Callable[[], list[Figure]]) -> None:
        self._market, self._read = market, read

    def collect(self) -> Iterator[Metric]:
        for name, meaning, value in self._read():
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            metric = family(f"wattbook_{name}", meaning, labels=["market"])
            metric.add_metric([self._market], value)
            yield metric


@contextmanager
def monitoring(
    host: str, port: int, market: str, read: Callable[[], list[Figure]], trouble: Callable[[], str | None]
) -> Iterator[None]:
    """Serve from a thread, which can still say so when the engine is stuck."""
    registry = CollectorRegistry()
    registry.register(_Figures(market, read))
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(HTTPStatus.OK, generate_latest(registry), CONTENT_TYPE_LATEST)
            elif path != "/health":
                self._answer(HTTPStatus.NOT_FOUND, b"try /metrics or /health\n")
            elif cause := trouble():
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
        url = f"http://{host}:{server.server_port}"
        log.info("metrics at %s/metrics, health at %s/health", url, url)
        try:
            yield
        finally:
            server.shutdown()
