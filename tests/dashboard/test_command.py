import shlex
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.dashboard.process import Dashboard
from tests.support.cli import free_port, wattbook
from tests.support.docs import blocks
from tests.support.live import LiveMarket, wait_for


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    with LiveMarket(tmp_path_factory.mktemp("dashboard")) as started:
        yield started


@pytest.fixture(scope="module")
def dashboard(market):
    (documented,) = blocks("docs/dashboard.md", "sh")
    arguments = [market.data if word == "market" else word for word in shlex.split(documented)[2:]]
    with Dashboard(*arguments, "--broker", market.url, "--allow-host", "Wall.example") as started:
        yield started


def test_the_documented_command_shows_the_market(dashboard):
    wait_for(lambda: dashboard.state()["health"] == "online")
    assert dashboard.state()["open_periods"] >= 47


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *(("localhost:80", 200), ("[::1]:80", 200), ("wall.example", 200)),
        *(("other.example", 400), ("127.0.0.1.other.example", 400), ("[", 400), ("", 400)),
    ],
)
def test_only_its_own_host_names_are_answered(dashboard, host, status):
    assert [dashboard.request(path, Host=host)[0] for path in ("/", "/api/state")] == [status, status]


def test_it_serves_nothing_but_its_page_and_takes_nothing_in(dashboard):
    assert dashboard.request("/api/state", "POST")[0] == 405
    assert dashboard.request("/../view.py")[0] == 404


def test_nobody_signs_in_by_default_where_other_machines_reach_the_page(dashboard):
    assert dashboard.state()["sign_in"] is False
    assert dashboard.request("/api/account/sign-in", "POST", "{}")[0] == 405


def test_a_browser_that_stops_reading_holds_nobody_up(market, dashboard):
    with socket.create_connection(("127.0.0.1", dashboard.port)) as stalled:
        stalled.sendall(b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        assert stalled.recv(12) == b"HTTP/1.1 200"
        bot = market.bot("alice")
        bot.limit("buy", bot.periods[5], 41.5, 1)
        wait_for(lambda: 41.5 in [row["bid"] for row in dashboard.state()["periods"]])


def test_each_mistake_at_the_start_gets_one_helpful_line(market, dashboard, tmp_path):
    login = ["--broker", market.url, "--data", market.data]
    mistakes = {
        "is in use: choose another with --port": (1, *login, "--port", dashboard.port),
        "cannot reach a broker": (1, "--broker", f"mqtt://127.0.0.1:{free_port()}"),
        "refused the password of 'bob'": (1, "--broker", f"mqtt://bob:wrong@127.0.0.1:{market.port}"),
        "give the market's data folder with --data": (1, "--broker", market.url),
        "that the market is called 'other'": (1, *login, "--market-name", "other"),
        "holds no dashboard.key": (2, "--broker", market.url, "--data", tmp_path),
    }

    def attempt(mistake):
        code, *arguments = mistake
        return wattbook("dashboard", "--port", 0, *arguments, expect=code, timeout=60)

    with ThreadPoolExecutor(2) as pool:
        for advice, done in zip(mistakes, pool.map(attempt, mistakes.values()), strict=True):
            assert advice in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["Ctrl-C", "its parent's end"])
def test_it_ends_quietly_even_with_a_stalled_browser(market, ending):
    with (
        Dashboard("--broker", market.url, "--data", market.data, "--until-input-ends") as dashboard,
        socket.create_connection(("127.0.0.1", dashboard.port)) as stalled,
    ):
        stalled.sendall(b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        assert stalled.recv(12) == b"HTTP/1.1 200"
        if ending == "Ctrl-C":
            dashboard.process.send_signal(signal.SIGINT)
        else:
            dashboard.process.stdin.close()
        assert (dashboard.process.wait(20), dashboard.process.stderr.read()) == (0, "")
