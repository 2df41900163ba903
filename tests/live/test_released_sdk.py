"""Nobody upgrades every bot at once, so the SDK of the first release must work against this market."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.live import LiveMarket, wait_for, write_narrow_feeder

RELEASE = "23d4e16"
START = "2026-12-22T08:00:00Z"
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The release's source, from the repository's history."""
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip(f"the released SDK is commit {RELEASE}, and this copy has no git history to take it from")
    git = ["git", "-C", ROOT]
    found = subprocess.run(
        [*git, "rev-parse", "--verify", "--quiet", f"{RELEASE}^{{commit}}"], capture_output=True
    )
    if found.returncode == 1:
        pytest.skip(f"this clone lacks the released SDK, commit {RELEASE}: run `git fetch --unshallow`")
    assert found.returncode == 0, found.stderr
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.check_output([*git, "archive", RELEASE, "engine", "clients"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return folder


@contextmanager
def released_bots(released, market, function):
    path = os.pathsep.join(str(released / root) for root in ("engine", "clients"))
    environment = {**os.environ, "PYTHONPATH": path, "WATTBOOK_INTERPRETED": "1"}
    script = Path(__file__).with_name("released_bot.py")
    command = [sys.executable, script, market.url, json.dumps(market.passwords), function]
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as bots:
        try:
            yield bots
            source = bots.stdout.readline()
            assert bots.wait(60) == 0
        finally:
            bots.kill()
    assert Path(source.strip()).is_relative_to(released)


def test_a_released_bot_trades_is_rejected_wins_an_auction_and_reconnects(released, tmp_path):
    with LiveMarket(tmp_path, "[auction]\ninterval_minutes = 0\ntime_limit_seconds = 60", at=START) as market:
        for name in ("alice", "bob", "operator"):
            market.add(name)
        with released_bots(released, market, "as_released") as bots:
            assert bots.stdout.readline() == "restart\n"
            market.kill()
            market.start()


def accepted(bot, **command):
    answer = bot.ask(command)
    assert answer["type"] == "accepted", answer


def test_a_released_bot_reads_a_market_that_uses_all_that_came_later(released, tmp_path):
    with LiveMarket(tmp_path, write_narrow_feeder(tmp_path), at=START) as market:
        for name, bus in {"alice": "near", "bob": "near", "farm": "far", "operator": "near"}.items():
            market.add(name, bus)
        alice, bob, farm, operator = map(market.bot, market.passwords)
        first, second, third = alice.periods[1:4]

        def legs(price, *periods):
            return [{"period": period, "price": price, "quantity": 1} for period in periods]

        with released_bots(released, market, "among_novelties") as bots:
            assert bots.stdout.readline() == "ready\n"
            accepted(operator, type="account", subject="alice", credit=1000, max_import_mw=9)
            accepted(operator, type="payment", subject="alice", amount=10)
            accepted(farm, type="limit", side="sell", period=first, price=20, quantity=5, peak=1)
            accepted(operator, type="bust", trade=farm.of_type("trade")[0]["seq"])
            accepted(operator, type="network", limits=[{"from": "far", "to": "near", "forward_mw": 0.5}])
            accepted(alice, type="limit", id="top", side="buy", period=first, price=30, quantity=1)
            accepted(bob, type="limit", side="sell", period=first, price=70, quantity=1, post_only=True)
            accepted(alice, type="limit", side="buy", period=first, price=70, quantity=1, post_only=True)
            accepted(bob, type="basket", orders=[{"side": "sell", **legs(30, first)[0]}])
            accepted(
                alice, type="limit", id="iceberg", side="buy", period=first, price=25, quantity=3, peak=1
            )
            wait_for(lambda: (bob.public.get("book/20261222T100000Z") or {}).get("reach"))

            accepted(
                alice,
                type="flexible",
                id="spread",
                side="sell",
                legs=legs(10, second, alice.periods[9]),
                total=2,
            )
            ratio = {"name": "o", "legs": legs(900, third), "min_ratio": 0.5}
            accepted(alice, type="flexible", id="ratio", side="sell", options=[ratio])
            block = {"type": "flexible", "side": "sell", "options": [{"name": "o", "legs": legs(900, third)}]}
            accepted(alice, id="parent", **block)
            accepted(alice, id="child", parent="parent", **block)
            bob.limit("buy", second, 60, 1, tif="auction")
            accepted(operator, type="auction", periods=[second, third])
            wait_for(lambda: operator.of_type("auction_ended"))
            accepted(operator, type="cancel_all", subject="alice", side="buy", period=third)
            accepted(operator, type="halt")
            assert operator.of_type("auction_part_ended") and alice.of_type("busted")

            print(file=bots.stdin, flush=True)
            seen = json.loads(bots.stdout.readline())
            assert seen["orders"] == alice.open_orders() and {"ratio", "child", "iceberg"} <= set(
                seen["orders"]
            )
            assert seen["alice"] == ["Trade", "Trade", "Cancelled", "Trade", "Awarded", "Cancelled"]
            assert seen["operator"] == ["AuctionEnded"]
