"""`wattbook bot`, as processes of their own on a real market."""

import json
import shlex
import subprocess
import time
from collections import Counter
from contextlib import ExitStack

import pytest
from pytest import approx

from tests.support.bots import EXAMPLES
from tests.support.cli import COMMAND, wattbook, wattbook_json
from tests.support.docs import blocks
from tests.support.live import LiveMarket, wait_for

PAGE = "docs/strategies.md"
SETTINGS = "horizon_hours = 3\n[auction]\ninterval_minutes = 0\n"
PERIODS = [f"2026-06-01T{hour}:00:00Z" for hour in (10, 11, 12)]


@pytest.fixture
def market(tmp_path):
    with LiveMarket(tmp_path, SETTINGS, "--clock-start", "2026-06-01T09:10:00Z") as live:
        yield live


@pytest.fixture
def start(market, tmp_path):
    """Starts `wattbook bot` with these arguments, under a name that is registered if need be."""
    with ExitStack() as stack:

        def start(name, *arguments):
            password = market.passwords.get(name) or market.add(name)
            options = [
                "--name",
                name,
                "--password",
                password,
                "--broker",
                market.url,
                "--round-seconds",
                0.05,
            ]
            command = [*COMMAND, "bot", *map(str, [*arguments, *options, "--json"])]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
            stack.callback(process.kill)
            return process

        yield start


def stop(process):
    process.terminate()
    out, err = process.communicate(timeout=30)
    assert process.returncode == 0, err
    return json.loads(out)


def levels(watcher, side, period=PERIODS[0]):
    book = watcher.public.get("book/" + period.replace("-", "").replace(":", ""))
    return book[side] if book else []


def test_three_stage_and_bayesian_bots_trade_to_balanced_statements(market, start):
    operator = market.bot("operator")
    history = ("--set", "history_bid=25", "--set", "history_ask=45", "--portion", 0.5)
    bots = {
        "town": start("town", "three-stage", "--side", "buy", "--quantity", 1, "--limit", 60, *history),
        "wind": start("wind", "three-stage", "--side", "sell", "--quantity", 4, "--limit", 20, *history),
        "heat": start(
            "heat", "bayesian", "--side", "buy", "--profile", EXAMPLES / "aggregator/customers.csv"
        ),
    }
    wait_for(lambda: sum(trade["quantity"] for trade in operator.tape) == approx(3), 60)

    def auction_with_volume():
        ended = len(operator.of_type("auction_ended"))
        assert operator.ask(type="auction")["type"] == "accepted"
        wait_for(lambda: (operator.public.get("auction") or {}).get("auction") == ended + 1, 60)
        wait_for(lambda: len(operator.of_type("auction_ended")) > ended)
        return any(row["quantity"] for row in operator.public["auction"]["volumes"])

    wait_for(auction_with_volume, 90)
    own = {name: stop(process) for name, process in bots.items()}
    assert operator.ask(type="state")["resting"] == 0
    settlement = wattbook_json("settle", "--data", market.data)
    statements = settlement["statements"]
    assert float(settlement["total"]) == 0
    assert own["town"]["traded"] == 3 and own["heat"]["traded"] > 0.3
    assert own["wind"]["traded"] == approx(3 + own["heat"]["traded"])
    for name, sign in (("town", -1), ("heat", -1), ("wind", 1)):
        assert float(statements[name]["balance"]) == approx(sign * own[name]["money"], abs=1e-4)


def test_a_bot_never_buys_more_than_it_needs_across_its_own_restart_and_the_engines(market, start, tmp_path):
    (tmp_path / "mybot.py").write_text(blocks(PAGE, "python")[0], "utf-8")
    documented = shlex.split(blocks(PAGE, "sh")[0])[2:]  # it needs 0.5 in each period, at up to 60
    seller = market.bot("seller")

    first = start("alice", *documented)
    wait_for(lambda: levels(seller, "bids") == [[60, 0.5]], 60)
    first.kill()
    seller.limit("sell", PERIODS[0], 60, 0.2)  # filled while the bot is away
    second = start("alice", *documented, "--limit", 59)
    wait_for(lambda: levels(seller, "bids") == [[59, 0.3]], 60)

    market.kill()
    market.start()
    for period in PERIODS:
        seller.limit("sell", period, 1, 5)
    wait_for(lambda: all(levels(seller, "asks", period) for period in PERIODS))
    wait_for(lambda: sum(one["quantity"] for one in seller.ask(type="history")["events"]) > 1.49)
    time.sleep(1)  # time enough to buy too much, if it were going to
    assert stop(second)["traded"] == approx(1.3)
    bought = Counter()
    for event in seller.ask(type="history")["events"]:
        bought[event["period"]] += event["quantity"]
    assert bought == approx(dict.fromkeys(PERIODS, 0.5))


def test_an_exception_shows_its_traceback_and_cancels_the_orders(market, start, tmp_path):
    (tmp_path / "fragile.py").write_text(
        "from wattbook_clients.strategies import Strategy\n"
        "class Bot(Strategy):\n"
        "    def quote(self, view):\n"
        "        return 10 / (3 - view.round)\n"
    )
    process = start("alice", "fragile:Bot", "--side", "buy", "--quantity", 1, "--limit", 60)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 1
    assert 'fragile.py", line 4' in err and "wattbook: the strategy of 'alice' failed" in err
    events = market.bot("alice").ask(type="history")["events"]
    assert [(event["type"], event["reason"]) for event in events] == [("cancelled", "requested")] * 3

    (tmp_path / "short.csv").write_text("quantity,limit\n1,50\n")
    process = start("alice", "zip", "--side", "buy", "--profile", "short.csv")
    assert "short.csv: the profile has 1 row, but a day has 24" in process.communicate(timeout=60)[1]
    assert process.returncode == 2


def test_a_bad_parameter_is_named_before_connecting():
    done = wattbook("bot", "three-stage", "--side", "buy", "--set", "k3=2", expect=2)
    assert done.stderr == "wattbook: field 'k3': 2 must be above k2, which is 2\n"
