"""A real engine and broker, driven by a plain MQTT client."""

import json
import socket
import time
import urllib.error
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cli import free_port, wattbook, wattbook_json
from tests.support.live import LiveMarket, is_alive, wait_for
from wattbook.protocol.topics import Topics
from wattbook.server.throttle import BURST_SECONDS

START = ("--clock-start", "2026-12-22T08:00:00Z")
TEN = "2026-12-22T10:00:00Z"


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    metrics = free_port()
    with LiveMarket(tmp_path_factory.mktemp("market"), "", *START, "--metrics-port", metrics) as running:
        running.metrics = f"http://127.0.0.1:{metrics}"
        yield running


def test_two_bots_trade_and_the_public_sees_no_names(market):
    alice, bob = market.bot("alice"), market.bot("bob")
    assert alice.periods[:2] == ["2026-12-22T09:00:00Z", TEN]
    assert alice.limit("buy", "2026-12-22T11:00:00+01:00", 53, 0.5, id="a1")["type"] == "accepted"
    assert bob.limit("sell", TEN, 52.0001, 0.2, id="b1")["type"] == "accepted"

    trade = wait_for(lambda: alice.of_type("trade"))[0]
    assert bob.of_type("trade") == [trade]
    assert trade | {"seq": 0} == {
        "type": "trade",
        "seq": 0,
        "period": TEN,
        "price": 52.50005,
        "quantity": 0.2,
        "buyer": "alice",
        "seller": "bob",
        "buy_order": "a1",
        "sell_order": "b1",
    }
    assert set(wait_for(lambda: bob.tape)[0]) == {"type", "seq", "period", "price", "quantity", "time"}
    wait_for(lambda: bob.public.get("book/20261222T100000Z", {}).get("bids") == [[53, 0.3]])
    assert alice.open_orders() == {"a1": 0.3}


def test_each_bad_command_gets_one_rejection_and_spares_its_neighbours(market):
    bot = market.bot("careless")
    good = {"type": "limit", "side": "buy", "period": "2026-12-22T12:00:00Z", "price": 1, "quantity": 1}
    faults = [
        ({"colour": "red"}, "unknown_field"),
        ({"price": float("nan")}, "invalid_price"),
        ({"quantity": 0}, "invalid_quantity"),
        ({"price": 1.00001}, "off_grid"),
        ({"price": 10_000}, "price_out_of_range"),
        ({"period": "2026-12-22T08:00:00Z"}, "gate_closed"),
        ({"period": 7}, "unknown_period"),
        ({"period": 10**30}, "malformed"),
        ({"expires": "0001-01-01T00:00:00+23:00"}, "expired"),
        ({"type": "launch"}, "unknown_command"),
    ]
    bad = [good | {"id": f"bad{n}"} | fault for n, (fault, _) in enumerate(faults)]
    bot.send([good | {"id": "first"}, *bad, 7, good | {"id": "last"}])
    bot.send(b"\xff{not json")
    assert bot.open_orders() == {"first": 1, "last": 1}
    reasons = [(event["id"], event["reason"]) for event in bot.of_type("rejected")]
    assert reasons == [(f"bad{n}", why) for n, (_, why) in enumerate(faults)] + [(None, "malformed")] * 2
    assert wattbook_json("verify", "--data", market.data)["ok"]


def test_metrics_and_health(market):
    market.bot("counted").limit("buy", "2026-12-22T13:00:00Z", 1, 1)
    text = urllib.request.urlopen(f"{market.metrics}/metrics").read().decode()
    values = {
        one.name: one.value for family in text_string_to_metric_families(text) for one in family.samples
    }
    assert values["wattbook_commands_total"] >= 1
    assert values["wattbook_commits_total"] >= 1
    assert values["wattbook_open_orders"] >= 1
    assert urllib.request.urlopen(f"{market.metrics}/health").read() == b"ok\n"
    with pytest.raises(urllib.error.HTTPError, match="404"):
        urllib.request.urlopen(f"{market.metrics}/other")


def test_a_second_engine_on_the_folder_is_refused(market):
    refusal = wattbook("serve", "--data", market.data, "--port", 0, expect=1).stderr
    assert "another engine is already running" in refusal
    assert market.bot("still-served").open_orders() == {}


def test_a_backup_of_a_running_market_is_a_data_folder(market, tmp_path):
    bot = market.bot("saved")
    bot.limit("sell", "2026-12-22T14:00:00Z", 90, 2, id="kept")
    live_hash = market.bot("operator").ask(type="state")["state_hash"]
    copy = LiveMarket(tmp_path, "", *START)
    wattbook("backup", "--data", market.data, copy.data)
    assert wattbook_json("verify", "--data", copy.data)["state_hash"] == live_hash
    copy.passwords = market.passwords
    with copy:
        assert copy.bot("saved").open_orders() == {"kept": 2}
    assert "new or empty folder" in wattbook("backup", "--data", market.data, copy.data, expect=2).stderr


def test_gates_close_and_orders_expire_in_a_quiet_market(tmp_path):
    with LiveMarket(tmp_path, "", "--open", at=START[1]) as market:
        bot = market.bot("alice")
        period = bot.periods[2]
        topic = Topics().book(period).partition("public/")[2]
        bot.limit("buy", period, 1, 1, id="until-gate")
        bot.limit("buy", bot.periods[20], 1, 1, id="until-then", expires=period)
        wait_for(lambda: bot.public.get(topic))
        market.set_time("2026-12-22T10:56:00Z")
        assert len(wait_for(lambda: bot.of_type("cancelled"))) == 1
        market.set_time(period)
        wait_for(lambda: len(bot.of_type("cancelled")) == 2)
        assert [(one["order"], one["reason"]) for one in bot.of_type("cancelled")] == [
            ("until-gate", "gate_closure"),
            ("until-then", "expired"),
        ]
        wait_for(lambda: period not in bot.periods and bot.public[topic] is None)


def test_serve_needs_no_settings_file_and_keeps_those_it_ran_with(tmp_path):
    with LiveMarket(tmp_path, "tick = 0.5", "--open") as market:
        bot = market.bot("alice")
        bot.limit("buy", bot.periods[3], 1, 1)
        broker = market.child("broker")
        assert market.stop() == 0
        assert not is_alive(broker)
    market.settings_file.write_text("tick = 0.1")
    refusal = wattbook("serve", market.settings_file, "--data", market.data, expect=2).stderr
    assert "has traded with tick = 0.5, not 0.1" in refusal
    market.settings_file = None
    with market:
        assert market.bot("alice").public["status"]["tick"] == 0.5


def test_one_line_for_a_taken_port_and_an_absent_broker(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        serve = ("serve", "--data", tmp_path)
        (line,) = wattbook(*serve, "--port", port, expect=1).stderr.splitlines()
        assert f"port {port}" in line
        assert "in use" in line
        (line,) = wattbook(*serve, "--port", 0, "--metrics-port", port, expect=1).stderr.splitlines()
        assert "--metrics-port" in line
    (line,) = wattbook(*serve, "--broker", f"mqtt://127.0.0.1:{port}", expect=1).stderr.splitlines()
    assert "cannot reach a broker" in line


def test_a_flooder_is_refused_then_muted_while_others_trade(tmp_path):
    with LiveMarket(tmp_path, "[limits]\nmessages_per_second = 20", *START) as market:
        flooder, calm = market.bot("flooder"), market.bot("calm")
        order = {"type": "limit", "side": "buy", "period": TEN, "price": 1, "quantity": 1}
        sent, started = 0, time.monotonic()

        def is_muted_after_more():
            nonlocal sent
            for _ in range(100):  # the padding uses up its allowance sooner, however slow the machine is
                sent += 1
                last = flooder.send(json.dumps(order | {"id": str(sent)}).ljust(20_000))
            last.wait_for_publish(60)
            return "flooder is flooding" in market.log

        wait_for(is_muted_after_more)
        assert calm.limit("sell", TEN, 5, 1)["type"] == "accepted"
        # Once it is heard again, the answers to all that it sent before have arrived.
        wait_for(lambda: flooder.ask(type="orders")["type"] == "orders")
        refusals = flooder.of_type("rejected")
        assert {one["reason"] for one in refusals} == {"rate_limited"}
        assert "limits.messages_per_second is 20" in refusals[0]["detail"]
        assert any(one["detail"].startswith("flooding") for one in refusals)
        assert sum(str(one.get("id")).isdecimal() for one in flooder.events) < sent
        assert len(flooder.of_type("accepted")) <= 20 * (BURST_SECONDS + time.monotonic() - started)
        assert flooder.ask(order, id=refusals[0]["id"]) == refusals[0]
