"""The assets on a real market, with a second broker as the home's."""

import json
import signal
import subprocess
from contextlib import contextmanager

import pytest
from pytest import approx

from tests.support.brokers import PlainClient, find_program, is_listening
from tests.support.cli import COMMAND, free_port
from tests.support.docs import blocks
from tests.support.homes import TOML
from tests.support.live import LiveMarket, wait_for

HOURS = [f"2026-06-01T{hour}:00:00Z" for hour in range(10, 16)]


@pytest.fixture
def market(tmp_path):
    with LiveMarket(tmp_path, TOML, at="2026-06-01T09:10:00Z") as live:
        yield live


@contextmanager
def home_broker(port):
    command = [find_program("mosquitto"), "-p", str(port)]  # without a config it listens on loopback only
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: is_listening(port))
            yield
        finally:
            process.kill()


@contextmanager
def running(market, strategy, *options):
    """Yields a function that gives its warnings so far."""
    password = market.passwords.get("home") or market.add("home")
    login = ["--name", "home", "--password", password, "--broker", market.url, "--round-seconds", "0.03"]
    log = market.data.parent / "bot.log"
    with log.open("w") as errors:
        command = [*COMMAND, "bot", strategy, *login, *map(str, options)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, cwd=log.parent)
    try:
        yield log.read_text
    finally:
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0, log.read_text()


def book(observer, period, side):
    levels = (observer.public.get(f"book/{period.replace('-', '').replace(':', '')}") or {}).get(side, ())
    return round(sum(quantity for _, quantity in levels), 6)


def column(file, name):
    return [row.get(name) for row in json.loads(file.read_text())["periods"]] if file.exists() else None


def test_a_prosumer_follows_a_file_and_writes_its_schedule(market, tmp_path):
    updates, plan, other = tmp_path / "now.json", tmp_path / "plan.json", market.bot("other")
    with running(market, "prosumer", "--updates", updates, "--schedule", plan) as warnings:
        other.limit("sell", HOURS[0], 0.2, 2)
        updates.write_text(json.dumps({"forecast": [{"period": HOURS[0], "load": 2}]}))
        wait_for(lambda: column(plan, "position") == [0, 2, 0, 0, 0, 0, 0])
        sunny = json.dumps({"forecast": [{"period": HOURS[0], "generation": 3}]})
        updates.write_text(sunny[:30])
        wait_for(lambda: "not complete JSON" in warnings())
        updates.write_text(sunny)
        other.limit("buy", HOURS[0], 0.15, 10)
        wait_for(lambda: column(plan, "position")[1] == -1)
        market.set_time("2026-06-01T10:01:00Z")
        now = wait_for(lambda: (row := json.loads(plan.read_text())["now"])["period"] == HOURS[0] and row)
    assert now == {"period": HOURS[0], "final": True, "position": -1, "meter_kw": -1}
    assert all(0.08 <= trade["price"] <= 0.32 for trade in other.of_type("trade"))


def test_a_battery_follows_the_homes_broker_through_bad_messages_and_a_restart(market):
    port, other = free_port(), market.bot("other")
    url = f"mqtt://127.0.0.1:{port}/home"
    places = ["--updates", f"{url}/in", "--updates", f"charge_percent={url}/soc", "--schedule", f"{url}/plan"]
    figures = ["--set=capacity=10", "--set=power=10", "--set=efficiency=0.9"]
    prices = [{"period": period, "price": 0.3 if period == HOURS[2] else 0.27} for period in HOURS]

    def plan():
        with PlainClient(port) as late:  # the schedule is retained
            late.subscribe("home/plan")
            late.until(lambda: late.messages, "the schedule")
            return json.loads(late.messages[-1].payload)["periods"]

    def tell(topic, payload):
        with PlainClient(port) as sender:
            sender.subscribe(topic)
            sender.publish(topic, payload, retain=True)
            sender.until(lambda: any(one.payload == payload for one in sender.messages), "the echo")

    with running(market, "battery", *figures, *places) as warnings:
        wait_for(lambda: "the bot trades on" in warnings())
        with home_broker(port):
            tell("home/soc", b"unavailable")
            wait_for(lambda: "'unavailable' is not a number" in warnings())
            tell("home/in", json.dumps({"forecast": prices}).encode())
            tell("home/soc", b"50")
            wait_for(lambda: book(other, HOURS[2], "asks") == 4.5)
        with home_broker(port):
            tell("home/soc", b"20")
            wait_for(lambda: book(other, HOURS[2], "asks") == 1.8)
            for period in HOURS:
                other.limit("buy", period, 0.32, 10)
            wait_for(lambda: plan()[3]["position"])
            rows = plan()
    assert [row["battery_kw"] for row in rows] == [0, 0, 0, -1.8, 0, 0, 0] and rows[-1]["charge"] == 0
    assert sum(trade["quantity"] for trade in other.of_type("trade")) == approx(1.8)


def test_a_car_buys_by_spread_order_remembers_that_and_falls_back_on_the_grid(market, tmp_path):
    plan, other, operator = tmp_path / "plan.json", market.bot("other"), market.bot("operator")
    options = ["--set=energy=20", "--set=power=7", "--set=arrival=10:00", "--set=deadline=14:00"]
    options += ["--rounds", 0, "--schedule", plan]
    other.limit("sell", HOURS[0], 0.1, 9)
    other.limit("sell", HOURS[1], 0.2, 3)

    def awarded():
        operator.ask(type="auction")
        return column(plan, "position") == [0, 7, 3, 0, 0, 0, 0]

    with running(market, "ev", *options):
        wait_for(lambda: column(plan, "car_kw") == [0, 0, 6, 7, 7, 0, 0])
        wait_for(awarded)
    plan.unlink()
    market.set_time("2026-06-01T10:30:00Z")
    wait_for(lambda: other.periods[0] == HOURS[1])
    with running(market, "ev", *options):
        assert wait_for(lambda: column(plan, "car_kw"))[:5] == [7, 3, 3, 7, 0]


def test_a_users_strategy_trades_both_sides_and_hears_measurements(market, tmp_path):
    (tmp_path / "tank.py").write_text(blocks("docs/assets.md", "python")[0])
    (tmp_path / "level.txt").write_text("3")
    other = market.bot("other")
    with running(market, "tank:Tank", "--updates", "level=level.txt", "--ahead", 1):
        wait_for(lambda: (book(other, HOURS[0], "bids"), book(other, HOURS[0], "asks")) == (2, 3))
        other.limit("buy", HOURS[0], 0.3, 1)
        wait_for(lambda: (book(other, HOURS[0], "bids"), book(other, HOURS[0], "asks")) == (3, 2))
