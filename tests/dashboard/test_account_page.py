"""A participant's own page in Chromium, on a real market. The tests share both, and run in order."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.dashboard.process import Dashboard
from tests.support.browser import chromium, visit
from tests.support.live import LiveMarket, wait_for
from wattbook.server.broker import Participants

SETTINGS = """unit = "kWh"
currency = "EUR"
[auction]
interval_minutes = 0
[settlement]
buyer_fee = 0.01
tax_rate = 0.2
"""
MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    market = LiveMarket(tmp_path_factory.mktemp("account"), SETTINGS, at="2026-11-02T08:10:00Z")
    for name in "ann", "bob", "cy", "operator":
        market.passwords[name] = Participants(market.data).add(name)
    with (
        market,
        chromium() as browser,
        Dashboard("--broker", market.url, "--data", market.data) as dashboard,
        visit(browser, dashboard.url) as page,
    ):
        bots = {name: market.bot(name) for name in market.passwords}
        page.get_by_role("link", name="My account").click()
        yield SimpleNamespace(market=market, browser=browser, dashboard=dashboard, page=page, **bots)


def sign_in(world, name, password=None, page=None):
    page = page or world.page
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password or world.market.passwords[name])
    page.get_by_role("button", name="Sign in").click()


def place(page, period, quantity, price):
    page.get_by_label("Delivery").select_option(period)
    page.get_by_label("Quantity").fill(quantity)
    page.get_by_label("Price").fill(price)
    page.get_by_role("button", name="Place order").click()


def cells(page, card):
    return page.locator(f"#{card} tbody td")


def post(world, path, body, token="", **headers):
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {token}", **headers}
    text = body if isinstance(body, str) else json.dumps(body)
    status, answer = world.dashboard.request(f"/api/account/{path}", "POST", text, **headers)
    return status, json.loads(answer)


def token_of(world, name):
    return post(world, "sign-in", {"name": name, "password": world.market.passwords[name]})[1]["token"]


def order(world, **fields):
    terms = {"side": "buy", "period": world.ann.periods[9], "price": 0.01, "quantity": 1}
    return {"type": "limit", "id": "hand-1", **terms, **fields}


def test_a_participant_sees_its_orders_trades_position_credit_and_bill(world):
    page, period = world.page, world.ann.periods[1]
    world.operator.ask(type="account", subject="ann", credit=50, max_import_mw=0.03)
    world.bob.limit("sell", period, 0.2, 10, id="bobs-sale")
    world.bob.limit("sell", period, 0.777, 3, id="bobs-secret", tif="auction")
    world.ann.limit("buy", period, 0.2, 12, id=MARKUP)
    sign_in(world, "ann", world.market.passwords["bob"])
    expect(page.locator("#sign-in .outcome")).to_contain_text("did not accept this name and password")
    sign_in(world, "ann")
    when = "Mon 2 Nov 10:00"
    expect(cells(page, "orders")).to_have_text(
        [when, "Buy", "2.000", "0.20", "In the book", MARKUP, "Cancel"]
    )
    expect(cells(page, "deals")).to_have_text([when, "Bought", "10.000", "0.20", "Directly", MARKUP])
    expect(cells(page, "positions")).to_have_text(["Mon 10:00", "Bought 10.000", "18.000", "any"])
    expect(page.locator("#figures .value")).to_have_text(["2.52 EUR", "0.50 EUR", "46.98 EUR", "30 kW"])
    expect(page.locator("#bill tbody td:last-child")).to_have_text(["2.00", "0.00", "0.10", "0.42", "2.52"])
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.set_viewport_size({"width": 1440, "height": 900})


def test_it_places_and_cancels_an_order_by_hand(world):
    page, outcome = world.page, world.page.locator("#ticket .outcome")
    place(page, world.ann.periods[2], "1,000", "0.1")
    expect(outcome).to_have_text("Write the quantity as 1000 or 1.000.")
    place(page, world.ann.periods[2], "25", "9")
    expect(outcome).to_contain_text("the credit is 50")
    place(page, world.ann.periods[2], "1,5", "0.1")
    expect(outcome).to_contain_text("Accepted: buy 1.5 kWh")
    assert sorted(world.ann.open_orders().values()) == [1.5, 2]
    page.locator("#orders tr", has_text=MARKUP).get_by_role("button").click()
    expect(page.locator("#orders tbody td:nth-child(3)")).to_have_text(["1.500"])
    assert list(world.ann.open_orders().values()) == [1.5]


def test_one_participant_never_sees_or_touches_another(world):
    token = token_of(world, "ann")
    cancel = {"type": "cancel", "id": "hand-2", "order": "bobs-secret"}
    assert post(world, "command", cancel, token)[1]["reason"] == "unknown_order"
    for command in order(world, participant="bob"), {"type": "exposure", "id": "q", "subject": "bob"}:
        assert post(world, "command", command, token)[0] == 400
    status, own = world.dashboard.request("/api/account?name=bob", Authorization=f"Bearer {token}")
    assert status == 200 and b"onerror" in own and b"bob" not in own and b"0.777" not in own
    assert world.dashboard.request("/api/account?name=ann")[0] == 401

    page = world.page
    assert "bob" not in page.content()
    old_token = page.evaluate("token")
    page.get_by_role("button", name="Sign out").click()
    assert "onerror" not in page.content() and page.evaluate("sessionStorage.length") == 0
    wait_for(lambda: world.dashboard.request("/api/account", Authorization=f"Bearer {old_token}")[0] == 401)
    sign_in(world, "bob")  # in the same tab, while ann's other session lasts
    expect(cells(page, "orders").nth(5)).to_have_text("bobs-secret")
    expect(cells(page, "deals").nth(5)).to_have_text("bobs-sale")
    assert not [word for word in ("onerror", "hand-", "46.") if word in page.content()]
    assert b"bob" not in world.dashboard.request("/api/account", Authorization=f"Bearer {token}")[1]


@contextmanager
def other_site():
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(b"<!doctype html><body>Another site")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Blank) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


SEND = """([url, body, token, mode]) => fetch(url, {
  method: "POST", body, mode, credentials: "include",
  headers: { "Content-Type": "application/json", Authorization: `Bearer ${token}` },
}).then((answer) => answer.status, () => "blocked")"""
SUBMIT = """([action, body]) => {
  const form = document.createElement("form");
  Object.assign(form, { action, method: "post", enctype: "text/plain" });
  form.append(Object.assign(document.createElement("input"), { name: body.slice(0, -2), value: '"}' }));
  document.body.appendChild(form).submit();
}"""


def test_another_site_cannot_send_an_order_in_its_name(world):
    """The other site is open in the same browser as bob's page, and is even given his token."""
    url, before = world.dashboard.url + "api/account/command", world.bob.open_orders()
    body, token = json.dumps(order(world, id="hand-3")), token_of(world, "bob")
    with other_site() as address, world.browser.new_context() as browser:
        own, other = browser.new_page(), browser.new_page()
        own.goto(world.dashboard.url + "account.html")
        sign_in(world, "bob", page=own)
        expect(own.get_by_text("Account of bob")).to_be_visible()
        other.goto(address)
        assert other.evaluate(SEND, [url, body, token, "cors"]) == "blocked"
        with other.expect_response(url) as unread:
            other.evaluate(SEND, [url, body, token, "no-cors"])
        assert unread.value.status == 403
        with other.expect_console_message(lambda line: "frame-ancestors" in line.text):
            other.set_content(f'<iframe src="{own.url}"></iframe>')
        with other.expect_response(url) as posted:
            other.evaluate(SUBMIT, [url, body])
        assert posted.value.status == 403
        assert world.bob.open_orders() == before
        assert own.evaluate(SEND, [url, body, token, "cors"]) == 200, "the same request from its own page"
    assert world.bob.open_orders() == {**before, "hand-3": 1}


def test_requests_have_limits_and_a_repeated_order_counts_once(world):
    token = token_of(world, "cy")
    refused = [
        (403, order(world), {"Origin": "http://127.0.0.1:1"}),
        (415, order(world), {"Content-Type": "text/plain"}),
        (413, order(world, bus="x" * 4096), {}),
        (400, "[" * 4000, {}),
        (400, order(world, id='a"b'), {}),
        (400, {"type": "halt", "id": "h"}, {}),
    ]
    for status, body, headers in refused:
        assert post(world, "command", body, token, **headers)[0] == status
    assert post(world, "command", order(world), "no token")[0] == 401
    assert world.cy.open_orders() == {}
    assert [post(world, "command", order(world), token)[1]["type"] for _ in range(2)] == ["accepted"] * 2
    assert world.cy.open_orders() == {"hand-1": 1}


def test_a_sixth_session_ends_the_stalest_and_a_sixth_guess_is_not_tried(world):
    tokens = [token_of(world, "cy") for _ in range(6)]
    asked = [world.dashboard.request("/api/account", Authorization=f"Bearer {token}")[0] for token in tokens]
    assert asked == [401, 200, 200, 200, 200, 200]
    guesses = ["", "\0", "é" * 512, "wrong", "guess", world.market.passwords["cy"]]
    statuses = [post(world, "sign-in", {"name": "cy", "password": guess})[0] for guess in guesses]
    assert statuses == [401] * 5 + [429]


def test_a_bust_and_a_halt_reach_the_page_and_a_new_password_signs_it_out(world):
    page = world.page
    world.operator.ask(type="halt", subject="bob")
    world.operator.ask(type="bust", trade=world.bob.of_type("trade")[0]["seq"])
    expect(cells(page, "deals").nth(4)).to_have_text("Reversed")
    expect(cells(page, "bill").last).to_have_text("0.00")
    expect(page.locator("#trouble")).to_contain_text("The operator has halted your trading")
    Participants(world.market.data).replace_password("bob")
    expect(page.locator("#sign-in .outcome")).to_contain_text("You were signed out")
    assert "bobs-secret" not in page.content()
