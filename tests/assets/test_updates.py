"""Reading updates, without a market."""

import json
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from tests.support.bots import PERIOD, bot, started
from tests.support.homes import SETTINGS, home
from wattbook import InputError
from wattbook.protocol.periods import parse_time
from wattbook_clients.strategies import Battery, Home, Profile, Prosumer, Truthful
from wattbook_clients.strategies.home.forecasts import take_forecast, take_profile
from wattbook_clients.strategies.home.link import HomeLink
from wattbook_clients.strategies.home.updates import MAX_BYTES, read_update

NOW = parse_time(PERIOD) - 1800
CLIENT = SimpleNamespace(time=NOW, status=SimpleNamespace(speed=1))
GOOD = {"charge": "4.5", "time": "2026-06-01T11:20+02:00", "forecast": [{"period": PERIOD, "load": 2}]}


def battery():
    trader = started(home(Battery(capacity=10, power=5), load=1), settings=SETTINGS)
    trader.announce([PERIOD])
    return trader


def read(content, name=None):
    content = content if isinstance(content, bytes) else json.dumps(content).encode()
    return read_update(content, name, battery().strategy, NOW, NOW)


async def poll(link, trader, times=2):
    for _ in range(times):
        await link.take_updates(CLIENT, trader, nullcontext)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_update_is_read(encoding):
    update = read(json.dumps(GOOD).encode(encoding))
    assert (update.time, update.measurements) == (NOW - 600, {"charge": 4.5})
    assert update.forecast == {PERIOD: {"load": 2}}
    assert read("57\n".encode(encoding), "charge_percent").measurements == {"charge_percent": 57}


def test_no_part_of_an_update_passes_for_one():
    whole = json.dumps(GOOD).encode()
    for length in range(len(whole)):
        with pytest.raises(InputError):
            read(whole[:length])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xff\x00\x01", "not complete JSON"),
        (b"[" * 100_000, "not complete JSON"),
        (b" " * (MAX_BYTES + 1), "at most 1,048,576 bytes"),
        (b'{"charge": NaN}', "not a finite number"),
        (b'{"charge": 1' + b"0" * 5000 + b"}", "not a finite number"),
        (57, "a JSON object"),
        ({"charge": True}, "not a finite number"),
        ({"charge": None}, "not a finite number"),
        ({"soc": 1}, "it takes charge, charge_percent"),
        ({"time": "2026-06-01T10:00Z"}, "in the future"),
        ({"time": "0001-01-01T00:00"}, "not a time"),
        ({"forecast": {}}, "a list"),
        ({"forecast": [{"load": 1}]}, "period': None is not a time"),
        ({"forecast": [{"period": "2026-06-01T10:07Z"}]}, "no 60-minute period starts"),
        ({"forecast": [{"period": "2027-06-01T10:00Z"}]}, "periods ahead"),
        ({"forecast": [{"period": PERIOD}] * 2}, "named twice"),
        ({"forecast": [{"period": PERIOD, "load": -1}]}, "negative"),
        ({"forecast": [{"period": PERIOD, "load": 1e300}]}, "not a number within"),
        ({"forecast": [{"period": PERIOD, "load": "much"}]}, "not a number"),
        ({"forecast": [{"period": PERIOD, "pv": 1}]}, "it has load, generation, price"),
    ],
    ids=range(20),
)
def test_a_bad_update_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_any_strategys_quantity_follows_a_forecast_and_outlasts_a_shorter_profile():
    trader = started(bot("a", Truthful(), "buy", 1, 60))
    take_forecast(trader, {PERIOD: {"quantity": 3}})
    take_profile(trader, Profile({"quantity": [7], "limit": 50}, periods=["2026-06-01T11:00Z"]))
    trader.refresh()
    assert (trader.view(PERIOD).left, trader.view(PERIOD).limit) == (3, 60)


async def test_a_file_counts_once_it_rests_and_a_wrong_one_changes_nothing(tmp_path, caplog):
    file, trader = tmp_path / "now.json", battery()
    link = HomeLink(Home(updates=[file]), Battery)
    for content, polls, charge, load in [
        ({"charge": 3}, 1, 0, 1),
        (None, 1, 3, 1),
        (GOOD | {"charge": 11, "time": "2026-06-01T09:30Z"}, 2, 3, 1),
        (GOOD, 2, 3, 2),  # its charge is older than the last
    ]:
        if content:
            file.write_text(json.dumps(content))
        await poll(link, trader, polls)
        assert trader.strategy.context.row(PERIOD)["load"] == load
        # The home uses 1 kWh an hour meanwhile, and half an hour is left until the first open period.
        assert trader.strategy.figures()["charge"] == pytest.approx(max(charge - 0.5 / 0.95, 0), abs=0.01)
    assert "11.0 is not a number from 0 to 10; the update is ignored" in caplog.text


async def test_a_table_replaces_the_profile_unless_it_is_cut_short(tmp_path, caplog):
    file = tmp_path / "forecast.csv"
    trader, link = (
        started(home(Prosumer(), load=[1] * 24), settings=SETTINGS),
        HomeLink(Home(updates=[file]), Prosumer),
    )
    for rows, load in ((12, 1), (24, 2)):
        file.write_text("load\n" + "2\n" * rows)
        await poll(link, trader)
        trader.refresh()
        assert trader.view(PERIOD).left == load
    assert "has 12 rows" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"updates": ["mqtt://127.0.0.1"]}, "name one topic"),
        ({"updates": ["mqtt://127.0.0.1/home/#"]}, "without wildcards"),
        ({"updates": ["http://127.0.0.1/a"]}, "a broker URL looks like"),
        ({"updates": ["soc=mqtt://127.0.0.1/a"]}, "takes no measurement 'soc'"),
        ({"schedule": "mqtt://127.0.0.1/wattbook/v1/local/in/home"}, "the home's own broker"),
        ({"schedule": "no/such/folder.json"}, "a folder that exists"),
        ({"updates": ["a.json"], "schedule": "./a.json"}, "would overwrite"),
    ],
)
def test_a_wrong_place_is_named(options, message):
    with pytest.raises(InputError, match=message):
        HomeLink(Home(**options), Battery)


async def test_a_message_counts_although_the_markets_clock_seems_to_step_back():
    link, trader = HomeLink(Home(updates=["charge=mqtt://127.0.0.1/charge"]), Battery), battery()
    for charge, time in ((b"8", NOW + 1), (b"2", NOW)):
        link.sources[0][1]._hear("charge", charge, False)
        await link.take_updates(SimpleNamespace(time=time, status=CLIENT.status), trader, nullcontext)
    assert trader.strategy.figures()["charge"] == pytest.approx(2 - 0.5 / 0.95)
