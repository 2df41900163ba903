from datetime import date

import pytest

from wattbook import InputError, Settings, day_periods
from wattbook.formats.options import TableOptions
from wattbook.protocol.periods import parse_time
from wattbook_clients.simulation.scenario import read_scenario
from wattbook_clients.strategies import Profile, read_profile
from wattbook_clients.strategies.profile_file import Use
from wattbook_clients.strategies.rules import Rules

RULES = Rules.of(Settings(price_min=0, price_max=100))
COLUMNS = ("quantity", "limit")


def read(tmp_path, text, side="sell", rules=RULES, encoding="utf-8", **constants):
    path = tmp_path / "profile.csv"
    path.write_text(text, encoding)
    profile = read_profile(path, COLUMNS, constants, TableOptions(timezone=rules.timezone))
    profile.check(rules, COLUMNS, side)
    return profile


def day(row="{n},{n}.5,40", numbers=range(1, 25), header="period,quantity,limit"):
    return "\n".join([header, *(row.format(n=number) for number in numbers)])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (day(), "utf-8"),
        (day("{n},{n}.5,40,", header="period,quantity,limit,actual"), "utf-8"),
        (day(numbers=range(24, 0, -1)), "utf-8"),
        (day("{n}.5,40", header="quantity,limit"), "utf-8-sig"),
        ("My profile\n\n" + day("{n};{n},5;40", header="Period; QUANTITY ;Limit"), "utf-16"),
    ],
)
def test_a_day_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    profile = read(tmp_path, text, encoding=encoding)
    assert profile.row("2030-01-05T10:00:00Z", RULES) == {"quantity": 11.5, "limit": 40}


def test_a_constant_replaces_its_column(tmp_path):
    assert read(tmp_path, day(), limit=7).row("2030-01-05T00:00:00Z", RULES) == {"quantity": 1.5, "limit": 7}


def test_a_day_follows_the_local_clock():
    rules, profile = Rules.of(Settings(timezone="Europe/Berlin")), Profile({"quantity": list(range(24))})
    autumn = [
        profile.row(period, rules)["quantity"]
        for period in day_periods(date(2026, 10, 25), 60, "Europe/Berlin")
    ]
    assert autumn == [0, 1, 2, *range(2, 24)]


def test_dated_rows_cover_only_their_periods(tmp_path):
    rules = Rules.of(Settings(timezone="Europe/Berlin"))
    profile = read(tmp_path, day("2026-06-01 {n}:00,{n},40", range(10, 13)), rules=rules)
    assert profile.row("2026-06-01T09:00:00Z", rules)["quantity"] == 11
    assert profile.row("2026-06-02T09:00:00Z", rules) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (day(numbers=range(1, 24)), "profile.csv: the profile has 23 rows, but a day has 24 periods of 60"),
        (day(numbers=[1, 2, *range(2, 24)]), "line 4, field 'period': period 2 stands where 3 is due"),
        (day("{n},1,{n}0"), "line 12, field 'limit': the cost 110 is above the market's price cap of 100"),
        (day("{n},-1,5"), "line 2, field 'quantity': -1 is negative"),
        (
            day("{n},1,5,", header="period,quantity,limit,actual") + "7",
            "line 2, field 'actual': the cell is empty",
        ),
        (
            day("2026-06-01T{n}:00Z,1,5", [10, 12]),
            "line 3, field 'period': .* does not come 60 minutes after",
        ),
        (day("2026-06-01T{n}:30Z,1,5", [10]), "line 2, field 'period': no 60-minute period starts at"),
        (day("{n},1,5", [1, "2026-06-01T10:00Z"]), "line 3, field 'period': .*all numbers or all times"),
        (day("{n},1", header="period,quantity"), "limit"),
        (day(numbers=[]), "a profile needs from 1 to"),
    ],
)
def test_a_bad_profile_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_buyer_may_value_energy_above_the_cap_but_not_below_the_floor(tmp_path):
    assert read(tmp_path, day(), "buy", limit=500).values["limit"] == 500
    with pytest.raises(InputError, match=r"^field 'limit': the value -1 is below"):
        read(tmp_path, day(), "buy", limit=-1)


def used(tmp_path, text, side="buy", start="2026-06-01T00:00Z", rules=RULES, **constants):
    path = tmp_path / "profile.csv"
    path.write_text(text)
    profile = read_profile(path, COLUMNS, constants, use=Use(rules, side, parse_time(start)))
    profile.check(rules, COLUMNS, side)
    return profile


EXPORT = "Start,Import (kWh),Export (kWh)\n" + "".join(
    f"2026-06-0{day} {hour:02}:00,{1000 * day},{5000 * (hour == 12)}\n"
    for day in (1, 2)
    for hour in range(24)
    if (day, hour) != (2, 7)
)


def test_a_meter_export_is_what_a_bot_buys_or_sells(tmp_path, caplog):
    buyer, seller = (used(tmp_path, EXPORT, side, limit=50) for side in ("buy", "sell"))
    for period, bought, sold in (("2026-06-02T11:00:00Z", 2, 0), ("2026-06-02T12:00:00Z", 0, 3)):
        assert (buyer.row(period, RULES)["quantity"], seller.row(period, RULES)["quantity"]) == (bought, sold)
    assert buyer.row("2026-06-02T07:00:00Z", RULES) is None
    assert "gap" in caplog.text


def test_a_past_export_stands_for_its_mean_day(tmp_path):
    profile = used(tmp_path, EXPORT, start="2030-01-01T00:00Z", limit=50)
    assert profile.values["quantity"][6:9] == [1.5, 1, 1.5]


def test_a_price_download_is_a_limit(tmp_path):
    text = "Start,Price (EUR/kWh)\n2026-06-01 10:00,0.08\n2026-06-01 11:00,0.09"
    assert used(tmp_path, text, quantity=1).row("2026-06-01T11:00:00Z", RULES) == {"limit": 90, "quantity": 1}
    with pytest.raises(InputError, match="for a price download the quantity"):
        used(tmp_path, text)


def test_dated_rows_are_fitted_to_the_market(tmp_path):
    rules = Rules.of(Settings(period_minutes=30))
    profile = used(
        tmp_path, day("2026-06-01 {n}:00,400,40", (10, 11), "time,quantity_kwh,limit"), rules=rules
    )
    assert profile.values == {"quantity": [0.2] * 4, "limit": [40] * 4}


def test_a_scenario_takes_an_export(tmp_path):
    (tmp_path / "home.csv").write_text(EXPORT)
    bot = 'name = "a"\nstrategy = "truthful"\nside = "buy"\nprofile = "home.csv"\nlimit = 50'
    (tmp_path / "day.toml").write_text(f"date = 2026-06-01\n[[bots]]\n{bot}")
    [home] = read_scenario(tmp_path / "day.toml").bots
    assert home.profile.row("2026-06-01T03:00:00Z", RULES) == {"quantity": 1, "limit": 50}


def test_a_misspelt_column_is_not_blamed_on_a_supplier(tmp_path):
    with pytest.raises(InputError, match="there is no column quantity"):
        used(tmp_path, day("{n},1", header="period,quantty"), limit=5)
