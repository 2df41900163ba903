"""The page in Chromium, fed by a real market on a real broker. The tests share them, and run in order."""

import re
import signal
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.dashboard.process import Dashboard
from tests.support.brokers import ExternalBroker, PlainClient
from tests.support.browser import chromium, visit
from tests.support.live import LiveMarket, PlainBot
from wattbook.server.broker import Participants, engine_login

FAR = "<b>&lt;"
SETTINGS = 'timezone = "Europe/Berlin"\n[auction]\ninterval_minutes = 0\n[network]\ncase = "feeder"\n'
# The night on which the clocks go back: the first open periods start at 01:00, 02:00 and again 02:00.
CLOCK = ("--clock-start", "2026-10-24T22:10:00Z")
expect.set_options(timeout=30_000)


def write_feeder(folder):
    folder.mkdir()
    (folder / "buses.csv").write_text(f"bus\n007\n7\n{FAR}\n")
    (folder / "lines.csv").write_text(f"from,to,x_pu,limit_mw\n007,7,0.1,\n7,{FAR},0.1,1\n")


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    write_feeder(folder / "feeder")
    data = folder / "data"
    buses = {"alice": ["007"], "bob": [FAR], "carol": [FAR], "operator": []}
    passwords = {name: Participants(data).add(name, at) for name, at in buses.items()}
    with (
        chromium() as browser,
        ExternalBroker("nats", data) as broker,
        Dashboard("--broker", broker.url, "--data", data) as dashboard,
        visit(browser, dashboard.url) as page,
    ):
        expect(page.get_by_role("alert")).to_contain_text("has no word of a market called “local”")
        with LiveMarket(folder, SETTINGS, "--broker", broker.url, *CLOCK) as market:
            bots = {name: PlainBot(broker.ports[0], name, password) for name, password in passwords.items()}
            yield SimpleNamespace(page=page, broker=broker, dashboard=dashboard, market=market, **bots)
            for bot in bots.values():
                bot.close()


def row(page, period):
    return page.locator("#periods tbody tr").filter(has_text=period).first


def test_orders_and_trades_appear(world):
    page, period = world.page, world.bob.periods[1]
    expect(page.get_by_role("status")).to_have_text("Live")
    world.carol.limit("sell", period, 50, 2)
    world.bob.limit("buy", period, 52, 0.5)
    world.bob.limit("buy", period, -3, 1)
    expect(row(page, "Sun 02:00 A").locator("td")).to_have_text(
        ["Sun 02:00 A", "-3.00", "50.00", "51.00", "0.50"]
    )
    expect(page.locator("#tape td").nth(2)).to_have_text("51.00")
    expect(page.locator("#touch .value")).to_have_text(["-3.00 \u00d7 1.000", "53.00", "50.00 \u00d7 1.500"])
    expect(page.locator("#depth .xtitle, #depth .ytitle")).to_have_text(
        ["Price (per MWh)", "Cumulative (MWh)"]
    )
    assert page.evaluate("find('#prices .plot').data.at(-1).y") == [51]
    expect(page.locator("#trade-rate")).to_contain_text("1 since the start")


def test_an_auction_colours_the_feeder_and_marks_the_congested_line(world):
    page, period = world.page, world.bob.periods[2]
    world.alice.limit("sell", period, 20, 5, tif="auction")
    world.carol.limit("sell", period, 80, 5, tif="auction")
    world.bob.limit("buy", period, 100, 3, tif="auction")
    quiet = world.bob.periods[7]
    world.alice.limit("sell", quiet, 50, 1, tif="auction")
    world.bob.limit("buy", quiet, 40, 0.5, tif="auction")
    assert world.operator.ask(type="auction", periods=[period, quiet])["type"] == "accepted"
    expect(page.locator("#congestion")).to_have_text(f"Congested: 7 → {FAR} (1 MW)")
    expect(page.locator("#feeder .bus-label")).to_have_text(["007", "20.00", "7", "20.00", FAR, "80.00"])
    expect(page.locator("#feeder .line.congested")).to_have_count(1)
    expect(page.locator("#auction-figures .value").first).to_have_text("3.00 MWh")
    near, middle, far = page.locator(".bus").evaluate_all("all => all.map(bus => getComputedStyle(bus).fill)")
    assert near == middle != far


def test_a_full_line_shows_its_room_and_the_prices_that_each_bus_can_reach(world):
    page, period = world.page, world.bob.periods[5]
    world.alice.limit("sell", period, 20, 3)
    world.bob.limit("buy", period, 60, 0.25)
    row(page, "Sun 05:00").click()
    page.get_by_role("button", name="Bid and ask").click()
    expect(page.locator("#room li")).to_have_text([f"7 → {FAR}: 0.750 MWh · {FAR} → 7: 1.250 MWh"])
    world.carol.limit("sell", period, 70, 1)
    world.bob.limit("buy", period, 60, 2)
    expect(page.locator("#room li.full")).to_have_text([f"7 → {FAR}: full · {FAR} → 7: 2.000 MWh"])
    expect(page.locator("#feeder .bus-label.bid")).to_have_text(["\u2013", "\u2013", "60.00"])
    expect(page.locator("#feeder .bus-label.ask")).to_have_text(["20.00", "20.00", "70.00"])
    expect(page.locator("#depth .annotation")).to_contain_text("no room on the lines")
    for bot in world.alice, world.bob, world.carol:
        bot.ask(type="cancel_all", period=period)
    page.get_by_role("button", name="Auction", exact=True).click()
    page.get_by_role("button", name="Follow the market").click()


def test_halts_are_shown_without_a_name(world):
    page, banner = world.page, world.page.locator("#halt")
    world.operator.ask(type="halt", periods=[world.bob.periods[3]])
    world.operator.ask(type="halt", subject="carol")
    expect(banner).to_contain_text("has halted Sun 03:00, and 1 participant.")
    expect(page.locator("#periods tr.halted td:first-child")).to_have_text(["Sun 03:00"])
    assert b"carol" not in world.dashboard.request("/api/state")[1]
    world.operator.ask(type="halt")
    expect(page.get_by_role("status")).to_have_text("Halted")
    world.operator.ask(type="resume")
    expect(banner).to_be_hidden()


def test_it_says_when_the_heartbeat_stops_and_can_still_be_used(world):
    page = world.page
    world.market.process.send_signal(signal.SIGSTOP)
    try:
        row(page, "Sun 03:00").click()
        expect(page.get_by_text("No orders in this period")).to_be_visible()
        expect(page.locator("#feeder .card-head")).to_contain_text("Sun 03:00 has no price in auction 1")
        page.get_by_role("button", name="Follow the market").click()
        expect(page.locator("#depth .card-head")).to_contain_text("Sun 02:00 A")
        for width, height in ((390, 844), (1920, 1080)):
            page.set_viewport_size({"width": width, "height": height})
            page.wait_for_function(f"() => document.documentElement.scrollWidth <= {width}")
        assert page.evaluate("document.documentElement.scrollHeight") == 1080, "a wall screen cannot scroll"
        expect(page.get_by_role("alert")).to_contain_text("Market not responding")
    finally:
        world.market.process.send_signal(signal.SIGCONT)
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_price_at_which_nothing_traded_is_marked_as_indicative(world):
    page = world.page
    row(page, "Sun 07:00").click()
    expect(page.locator("#feeder .card-head")).to_contain_text("indicative, nothing traded")
    expect(page.locator("#feeder .bus-label.indicative")).to_have_text([re.compile(r"~[45]\d\.\d\d")] * 3)
    page.get_by_role("button", name="Follow the market").click()


def test_without_a_network_the_diagram_gives_way_to_prices_by_period(world):
    login = engine_login(world.market.data)
    with PlainClient(world.broker.ports[0], login.user, login.password) as engine:
        engine.publish(world.bob.topics.network, {"type": "network"})
        expect(world.page.locator("#curve .legendtext").first).to_have_text("Best bid")
    expect(world.page.locator("#feeder")).to_be_hidden()
    drawn = dict(world.page.evaluate("find('#curve .plot').data.map(trace => [trace.name, trace.y[1]])"))
    assert drawn == {
        "Best bid": -3,
        "Best ask": 50,
        "Last trade": 51,
        "Last auction": None,
        "Indicative": None,
    }


def test_it_tells_a_dead_market_broker_and_dashboard_apart_and_recovers(world):
    page = world.page
    health = page.get_by_role("status")
    world.market.kill()
    expect(health).to_have_text("Market down")
    world.broker.kill()
    expect(health).to_have_text("Broker down")
    world.broker.start()
    expect(health).to_have_text(re.compile("Market down|Waiting for the market"))
    world.market.start()
    expect(health).to_have_text("Live")
    world.dashboard.kill()
    expect(health).to_have_text("Dashboard not reachable")
    page.wait_for_function("() => find('#depth .plot').layout.height === find('#depth .plot').clientHeight")
    with Dashboard("--broker", world.broker.url, "--data", world.market.data, port=world.dashboard.port):
        world.bob.limit("buy", world.bob.periods[1], 12, 1)
        expect(row(page, "Sun 02:00 A").locator("td").nth(1)).to_have_text("12.00")
        expect(page.locator("#feeder .line.congested")).to_have_count(1)
        expect(health).to_have_text("Live")
