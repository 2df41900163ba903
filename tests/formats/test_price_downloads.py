"""Invented downloads. Most hold the same two hours in Berlin, from 10:00: 80 and then -5.5 per MWh."""

import pytest

from wattbook import InputError, Settings
from wattbook.formats import TableOptions, read_grid_prices
from wattbook.formats.exports.prices import read_price_download
from wattbook.settlement import GridPrices

TEN, ELEVEN = "2026-06-15T08:00:00Z", "2026-06-15T09:00:00Z"
BERLIN = Settings(timezone="Europe/Berlin")


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "prices.csv").write_text(text.replace(" | ", "\n") + "\n", "utf-8")
        return tmp_path / "prices.csv"

    return write


DOWNLOADS = {
    "ENTSO-E in UTC": (
        "MTU (UTC),Day-ahead Price [EUR/MWh],Currency,BZN|DE-LU | 15.06.2026 08:00 - 15.06.2026 09:00,80,EUR"
        " | 15.06.2026 09:00 - 15.06.2026 10:00,-5.5,EUR",
        "DE-LU",
    ),
    "ENTSO-E with two auctions": (
        "MTU (EET/EEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)"
        " | 15/06/2026 11:00:00 - 15/06/2026 12:00:00,BZN|AT,Sequence 1,80,3"
        " | 15/06/2026 11:00:00 - 15/06/2026 12:00:00,BZN|AT,Sequence 2,81,3"
        " | 15/06/2026 12:00:00 - 15/06/2026 13:00:00,BZN|AT,Sequence 1,-5.5,3",
        None,
    ),
    "SMARD in English": (
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;"
        "Denmark 1 [€/MWh];Denmark 2 [€/MWh]"
        " | Jun 15, 2026 10:00 AM;Jun 15, 2026 11:00 AM;1,001.00;2;80.00"
        " | Jun 15, 2026 11:00 AM;Jun 15, 2026 12:00 PM;1;2;-5.50",
        "Denmark 2",
    ),
    "SMARD's older layout": (
        "Datum;Anfang;Ende;Belgien[€/MWh] | 15.06.2026;10:00;11:00;80,00 | 15.06.2026;11:00;12:00;-5,50",
        None,
    ),
    "Nord Pool": (
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)"
        " | 15.06.2026 10:00:00;15.06.2026 11:00:00;1;80 | 15.06.2026 11:00:00;15.06.2026 12:00:00;1;-5.5",
        "NO2",
    ),
    "Nord Pool's older layout": (
        "Elspot Prices in EUR/MWh | ;Hours;SYS;SE1 | 15-06-2026;10 - 11;1;80 | 15-06-2026;11 - 12;1;-5,5",
        "SE1",
    ),
    "Energinet": (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR | 2026-06-15 09:00;2026-06-15 11:00;DK1;-41;-5,5"
        " | 2026-06-15 09:00;2026-06-15 11:00;DK2;7;1 | 2026-06-15 08:00;2026-06-15 10:00;DK1;597;80",
        "DK1 EUR",
    ),
    "Energy-Charts": (
        "Date (GMT+2),Day Ahead Auction (DE-LU) | ,Price (EUR/MWh) | 2026-06-15T10:00+02:00,80"
        " | 2026-06-15T11:00+02:00,-5.5",
        None,
    ),
    "Ember": (
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)"
        " | Spain,ESP,2026-06-15 08:00:00,2026-06-15 10:00:00,80"
        " | Spain,ESP,2026-06-15 09:00:00,2026-06-15 11:00:00,-5.5",
        None,
    ),
    "GME": ("Data;Ora;PUN;NORD | 20260615;11;80;1 | 20260615;12;-5,5;1", "PUN"),
    "Octopus's interface": (
        "value_exc_vat,value_inc_vat,valid_from,valid_to"
        " | -0.005,-0.0055,2026-06-15T09:00:00Z,2026-06-15T10:00:00Z"
        " | 0.07,0.08,2026-06-15T08:00:00Z,2026-06-15T09:00:00Z",
        None,
    ),
    "a tariff beside a volume": (
        "Tijd;Prijs (€/kWh);Volume (MWh) | 15-06-2026 10:00;0,08;900 | 15-06-2026 11:00;-0,0055;900",
        None,
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_is_read_from_its_headers_and_values(write, name):
    text, zone = DOWNLOADS[name]
    assert read_price_download(write(text), BERLIN, TableOptions(zone=zone)).prices == {TEN: 80, ELEVEN: -5.5}


@pytest.mark.parametrize(
    ("name", "zone", "message"),
    [
        ("Nord Pool", None, "NO1.*NO2.* with --zone"),
        ("Energinet", "DK1", "SpotPriceDKK DK1.*SpotPriceEUR DK1.* with --zone"),
        ("Nord Pool", "NO", "with --zone"),
        ("ENTSO-E in UTC", "FR", "--zone 'FR' is none of"),
    ],
)
def test_several_zones_need_a_choice(write, name, zone, message):
    with pytest.raises(InputError, match=message):
        read_price_download(write(DOWNLOADS[name][0]), BERLIN, TableOptions(zone=zone))


def test_a_unit_that_is_not_named_is_asked_for(write):
    path = write("time,price | 2026-06-15 10:00,0.08 | 2026-06-15 11:00,0.1")
    with pytest.raises(InputError, match="--price-unit"):
        read_price_download(path, BERLIN, TableOptions())
    assert read_price_download(path, BERLIN, TableOptions(price_unit="kWh")).prices[TEN] == 80


def test_an_hour_with_a_missing_quarter_has_no_price(write):
    rows = [f"2026-06-15 {10 + n // 4}:{n % 4 * 15:02},{'-' if n == 2 else n}" for n in range(8)]
    found = read_price_download(write(" | ".join(["time,EUR/MWh", *rows])), BERLIN, TableOptions())
    assert (found.prices, found.gaps) == ({ELEVEN: 5.5}, [(TEN, ELEVEN, 1)])


def test_the_skipped_hour_may_have_an_empty_row(write):
    rows = (f"29.03.2026 0{n}:00 - 29.03.2026 0{n + 1}:00,{price}" for n, price in ((1, 5), (2, ""), (3, 7)))
    found = read_price_download(write(" | ".join(["MTU (CET),Price", *rows])), Settings(), TableOptions())
    assert (found.prices, found.gaps) == ({"2026-03-29T00:00:00Z": 5, "2026-03-29T01:00:00Z": 7}, [])


def test_a_series_may_change_from_hours_to_quarters(write):
    hours = [f"2026-06-15 0{hour}:00,{hour}" for hour in range(7, 10)]
    quarters = [f"2026-06-15 10:{minute:02},{minute}" for minute in range(0, 60, 15)]
    path = write(" | ".join(["time,EUR/MWh", *hours, *quarters]))
    found = read_price_download(path, Settings(period_minutes=15), TableOptions())
    assert list(found.prices.values()) == [*[7] * 4, *[8] * 4, *[9] * 4, 0, 15, 30, 45]


def test_a_download_is_a_tariff_with_a_markup(write):
    path = write(DOWNLOADS["SMARD's older layout"][0])
    market = Settings(unit="kWh", timezone="Europe/Berlin")
    assert read_grid_prices(path, market, TableOptions(markup=0.2))[0] == GridPrices(TEN, 0.28, None)
    options = TableOptions(price_factor=2, markup=0.2, export_markup=-0.01)
    assert read_grid_prices(path, market, options)[0] == GridPrices(TEN, 0.36, 0.15)


def test_an_export_price_column_is_what_the_grid_pays(write):
    path = write("From,To,Import (p/kWh),Export (p/kWh) | 2026-06-15 10:00,2026-06-15 11:00,20,8")
    market, notes = Settings(unit="kWh", timezone="Europe/Berlin"), []
    assert read_grid_prices(path, market, notes=notes) == [GridPrices(TEN, 20, 8)]
    assert "--price-factor 0.01" in notes[0]
