"""`wattbook bench mqtt --to` against real markets. The bounds are wide, so that no test depends on speed."""

import csv
import json
import os
import signal
import subprocess
from contextlib import contextmanager
from functools import partial

import pytest

from tests.support.browser import chromium, visit_report
from tests.support.cli import COMMAND, free_port, wattbook, wattbook_json
from tests.support.live import LiveMarket, wait_for, write_narrow_feeder

CLOCK = ("--clock-start", "2026-12-22T08:00:00Z")
SHORT = ("--step-seconds", 0.3, "--p99-ms", 10_000)
long = pytest.mark.skipif(not os.environ.get("WATTBOOK_LONG"), reason="set WATTBOOK_LONG=1")


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    """Open to all, in kWh and on a network, with fees, no negative prices and room for few orders."""
    folder = tmp_path_factory.mktemp("feeder")
    settings = f'unit = "kWh"\nprice_min = 0\nprice_max = 2\nlot = 0.1\n{write_narrow_feeder(folder)}'
    settings += "[settlement]\nbuyer_fee = 0.01\n[limits]\nopen_orders = 3\n"
    with LiveMarket(folder, settings, "--open", *CLOCK) as market:
        market.operator = market.bot("operator")
        yield market


@contextmanager
def loading(market, *flags):
    """A load whose first step has begun."""
    arguments = [*COMMAND, "bench", "mqtt", "--to", market.url, "--json", "--bots", 2, *flags]
    before = market.operator.ask(type="state")["seq"]
    with subprocess.Popen(list(map(str, arguments)), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as load:
        try:
            wait_for(lambda: market.operator.public["status"]["seq"] > before + 30)
            yield load
        finally:
            load.kill()


def test_the_load_rises_reports_and_leaves_nothing(feeder, tmp_path):
    flags = ("--bots", 3, "--start-rate", 100, "--max-rate", 300, "--out", tmp_path, *SHORT)
    result = wattbook_json("bench", "mqtt", "--to", feeder.url, *flags)
    steps = [(one["offered_per_second"], one["commands"], one["rejected"]) for one in result["steps"]]
    assert steps == [(100, 30, 0), (200, 60, 0), (300, 90, 0)]
    assert (result["highest_rate_per_second"], result["limited_by"], result["bots"]) == (300, "max_rate", 3)
    assert feeder.operator.ask(type="state")["resting"] == 0
    assert [one for one in feeder.operator.ask(type="accounts")["accounts"] if one["exposure"]] == []
    assert feeder.operator.tape == []
    with (tmp_path / "steps.csv").open(encoding="utf-8-sig") as file:
        written = [float(row["p99_ms"]) for row in csv.DictReader(file)]
    assert written == [one["p99_ms"] for one in result["steps"]]
    with chromium() as browser, visit_report(browser, tmp_path / "report.html") as page:
        drawn = page.evaluate("document.querySelector('.js-plotly-plot').data.find(s => s.name == 'p99').y")
        assert drawn == pytest.approx(written, rel=1e-3)


def test_ctrl_c_cancels_the_orders(feeder):
    with loading(feeder, "--step-seconds", 600, "--start-rate", 100, "--p99-ms", 10_000) as load:
        assert feeder.operator.ask(type="state")["resting"] > 0
        load.send_signal(signal.SIGINT)
        result = json.loads(load.communicate()[0])
    assert (result["limited_by"], result["error"], load.returncode) == ("interrupted", None, 0)
    assert feeder.operator.ask(type="state")["resting"] == 0


def test_a_sealed_order_is_business_too(feeder):
    ann = feeder.bot("ann")
    ann.limit("sell", ann.periods[3], 1.0, 1, tif="auction")
    refusal = wattbook("bench", "mqtt", "--to", feeder.url, expect=1).stderr
    assert "sealed orders (1)" in refusal and "--allow-busy" in refusal
    ann.ask(type="cancel_all")


def test_a_trade_with_the_load_stops_it_and_is_told(feeder):
    with loading(feeder, "--step-seconds", 600, "--start-rate", 100, "--p99-ms", 10_000) as load:
        ann = feeder.bot("ann")
        ann.limit("sell", ann.periods[-1], 0, 0.1, tif="ioc")
        assert b"has traded" in load.communicate()[1]
    assert (load.returncode, feeder.operator.ask(type="state")["resting"]) == (1, 0)


def test_with_passwords_it_keeps_to_the_rate_limits_and_spares_a_logins_own_orders(tmp_path):
    settings = "[auction]\ninterval_minutes = 0\n[limits]\nmessages_per_second = 40\n"
    with LiveMarket(tmp_path, settings, *CLOCK) as market:
        ann, _ = market.bot("ann"), market.add("bob")
        ann.limit("sell", ann.periods[-1], -9999, 1, id="hers")  # any bid of the load would meet it
        lines = [json.dumps({"name": name, "password": word}) for name, word in market.passwords.items()]
        (tmp_path / "logins").write_text("\n".join(lines))
        load = ("bench", "mqtt", "--to", market.url, "--logins", tmp_path / "logins", "--bots", 4, *SHORT)
        assert "open orders of ann" in wattbook(*load, expect=1).stderr
        result = wattbook_json(*load, "--allow-busy")
        assert (result["highest_rate_per_second"], result["limited_by"]) == (80, "rate_limits")
        assert (result["participants"], result["steps"][0]["rejected"]) == (2, 0)
        assert (ann.open_orders(), market.bot("bob").open_orders(), ann.tape) == ({"hers": 1}, {}, [])
        assert "--logins" in wattbook(*load[:4], expect=1).stderr


def next_status(market, after):
    return (time := market.operator.public["status"]["time"]) != after and time


@long
def test_a_pause_counts_against_every_command_that_was_due_in_it(tmp_path):
    with LiveMarket(tmp_path, "", "--open", *CLOCK) as market:
        market.operator = market.bot("operator")
        with loading(market, "--step-seconds", 8, "--max-rate", 100, "--p99-ms", 1000) as load:
            load.send_signal(signal.SIGSTOP)
            stopped = market.operator.public["status"]["time"]
            for _ in range(4):
                stopped = wait_for(partial(next_status, market, stopped))
            load.send_signal(signal.SIGCONT)
            [step] = json.loads(load.communicate()[0])["steps"]
    assert (step["p90_ms"] > 1000, step["limited_by"]) == (True, "generator")


@long
def test_a_market_that_dies_is_an_error_that_says_what_is_left(tmp_path):
    with LiveMarket(tmp_path, "", "--open", *CLOCK) as market:
        market.operator = market.bot("operator")
        with loading(market, "--step-seconds", 600, "--start-rate", 100) as load:
            market.kill()
            said = load.communicate()[1].decode()
    assert (load.returncode, "could not be cancelled" in said, "Traceback" in said) == (1, True, False)


@long
def test_without_a_url_the_report_is_of_a_market_of_its_own(tmp_path):
    result = wattbook_json("bench", "mqtt", "--quick", "--max-rate", 500, "--out", tmp_path)
    assert {"core", "single", "arrays_of_100", "latency", "steps"} <= result.keys()
    assert "Delay against rate" in (tmp_path / "report.html").read_text("utf-8")


def test_flags_of_another_part_and_an_absent_broker_are_named():
    assert "--to goes only with bench mqtt" in wattbook("bench", "core", "--to", "x", expect=2).stderr
    url = f"mqtt://127.0.0.1:{free_port()}"
    assert url in wattbook("bench", "mqtt", "--to", url, expect=1).stderr
