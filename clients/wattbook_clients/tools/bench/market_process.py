"""A real `wattbook serve` process on loopback, with a data folder of its own, for measuring against."""

import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from wattbook.protocol.errors import WattbookError
from wattbook.server.broker import Participants

_START_SECONDS = 60.0


class MarketProcess(NamedTuple):
    url: str
    port: int
    pid: int
    passwords: dict[str, str]


@contextmanager
def market_process(
    settings: str, participants: Sequence[str] = (), flags: Sequence[str] = ()
) -> Iterator[MarketProcess]:
    """`settings` is a market.toml's text and `flags` go to serve. Without participants the market is open."""
    with TemporaryDirectory(prefix="wattbook-bench-") as name, socket.socket() as probe:
        folder = Path(name)
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        (folder / "market.toml").write_text(settings, "utf-8")
        passwords = Participants(folder / "data").add_many(participants) if participants else {}
        command = [sys.executable, "-m", "wattbook_clients", "serve", str(folder / "market.toml")]
        command += [
            "--data",
            str(folder / "data"),
            "--port",
            str(port),
            *([] if participants else ["--open"]),
        ]
        command += flags
        with (folder / "log").open("wb") as log, child(command, stdout=log, stderr=log) as process:
            deadline = time.monotonic() + _START_SECONDS
            while not _is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    said = (folder / "log").read_text(errors="replace").strip()
                    raise WattbookError(f"the market did not start: {said}")
                time.sleep(0.02)
            yield MarketProcess(f"mqtt://127.0.0.1:{port}", port, process.pid, passwords)


@contextmanager
def child(command: Sequence[str], **streams: object) -> Iterator["subprocess.Popen[bytes]"]:
    process: subprocess.Popen[bytes] = subprocess.Popen(command, **streams)  # type: ignore[call-overload]
    with process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(_START_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
