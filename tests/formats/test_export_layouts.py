"""Further ways to write times and directions. Each holds 1.5 kWh drawn from 10:00 in Berlin, then 0.7 kWh."""

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from wattbook import InputError, Settings
from wattbook.formats import TableOptions
from wattbook.formats.exports.meter import read_meter_export
from wattbook.formats.exports.prices import read_price_download

TEN, ELEVEN = "2026-06-15T08:00:00Z", "2026-06-15T09:00:00Z"
DRAWN = {TEN: -1.5, ELEVEN: -0.7}
MARKET = Settings(unit="kWh", timezone="Europe/Berlin")


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_meter_export, **options):
        (tmp_path / "data.csv").write_text(text.replace(" | ", "\n") + "\n", "utf-8")
        return reader(tmp_path / "data.csv", MARKET, TableOptions(**options))

    return read


@pytest.mark.parametrize(
    ("header", "ten", "eleven"),
    [
        ("Year;Month;Day;Hour;Minute", "2026;6;15;10;0", "2026;6;15;11;0"),
        ("Jahr;Monat;Tag;Uhrzeit", "2026;06;15;10:00", "2026;06;15;11:00"),
        ("dag;maand;jaar;uur", "15;juni;2026;11", "15;juni;2026;12"),
        ("Time;Year;Month;Day", "2026-06-15 10:00;2026;6;1", "2026-06-15 11:00;2026;6;1"),
        ("Time", "46188.4166666667", "46188.45833"),
        ("Datum;Uhrzeit", "46188;0,416666667", "46188;0,458333333"),
        ("Date;Time", "20260615;1000", "20260615;1100"),
        ("data;ora", "15/06/2026;100000", "15/06/2026;110000"),
        ("time", "1781510400000000000", "1781514000000000000"),
        ("Zeit", "Mo, 15.06.2026 10:00", "Montag 15.06.2026 11:00"),
        ("Date;Heure", "lundi 15 juin 2026;10h", "lundi 15 juin 2026;11h"),
        ("Fecha;Hora", "15 de junio de 2026;10:00", "15 de junio de 2026;11:00"),
        ("Date;Time", "6/15/2026;10 AM", "6/15/2026;11 AM"),
        ("Start;Timezone", "2026-06-15 09:00;Europe/London", "2026-06-15 10:00;Europe/London"),
        ("Start;Status", "2026-06-15 10:00;EST", "2026-06-15 11:00;EST"),
        ("Start", "2026-06-15 04:00 EDT", "2026-06-15 05:00 EDT"),
        ("Start (EST)", "2026-06-15 04:00", "2026-06-15 05:00"),
        ('"Start\n(UTC)"', "2026-06-15 08:00", "2026-06-15 09:00"),
        ("Start;Note", '2026-06-15 10:00;"two\nlines"', "2026-06-15 11:00;"),
        ('"A title\nStart', "2026-06-15 10:00", "2026-06-15 11:00"),
    ],
)
def test_a_way_to_tell_the_time(read, header, ten, eleven):
    assert read(f"{header};Import kWh | {ten};1,5 | {eleven};0,7").net == DRAWN


LAYOUTS = {
    "minutes beside hours": "Date,Hour,Minute,Import kWh | 2026-06-15,10,0,0.75 | 2026-06-15,10,30,0.75"
    " | 2026-06-15,11,0,0.35 | 2026-06-15,11,30,0.35",
    "usage in every row": "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh)"
    " | Electric usage,2026-06-15,10:00,10:59,1.6,0.1 | Electric usage,2026-06-15,11:00,11:59,0.7,0",
    "negative imports": "Time,Import kWh,Export kWh | 2026-06-15 10:00,-1.6,0.1 | 2026-06-15 11:00,-0.7,0",
    "a placeholder": "Time,Import kWh | 2026-06-15 10:00,1.5 | 2026-06-15 11:00,0.7 | 2026-06-15 12:00,-9999",
    "apparent power": "Time,Import kW,Import kVA | 2026-06-15 10:00,1.5,1.9 | 2026-06-15 11:00,0.7,0.9",
    "energy today": "Time,Import today kWh | 2026-06-15 10:00,4"
    " | 2026-06-15 11:00,5.5 | 2026-06-15 12:00,6.2",
    "times across": f"entity_id,type,unit,{TEN},{ELEVEN} | sensor.a,grid_consumption,kWh,1.6,0.7"
    " | sensor.b,grid_return,kWh,0.1,0 | ,calculated_solar_to_grid,kWh,0.1,0",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout(read, name):
    assert read(LAYOUTS[name]).net == pytest.approx(DRAWN)


@pytest.mark.parametrize(
    ("unit", "per_kwh"),
    [
        *((unit, 1) for unit in ("(K Wh)", "(kW h)", "kW·h", "kilowatt-hours", "Kilowattstunden", "kWh/hh")),
        *(("WattHours", 1000), ("kilowatts", 2), ("[kWh/h]", 2), ("(x1000 kWh)", 0.001), ("(0.1 kWh)", 10)),
    ],
)
def test_a_way_to_write_the_unit(read, unit, per_kwh):
    rows = (f"2026-06-15 {time},{kwh * per_kwh}" for time, kwh in (("10:00", 1), ("10:30", 0.5)))
    assert read(" | ".join([f"Start,Import {unit}", *rows])).net == pytest.approx({TEN: -1.5})


@pytest.mark.parametrize(
    "header",
    [
        "Received from grid kWh,Delivered to the grid kWh",
        "Received by customer kWh,Delivered by customer kWh",
        "Afgenomen kWh,Geleverd aan het net kWh",
        "General usage kWh,Export kWh",
        "Köpt el kWh,Såld el kWh",
    ],
)
def test_a_way_to_name_the_directions(read, header):
    assert read(f"Start,{header} | 2026-06-15 10:00,1.6,0.1 | 2026-06-15 11:00,0.7,0").net == DRAWN


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbook_whose_dates_have_no_format(tmp_path, from_1904):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    day = 46188 - 1462 * from_1904
    for row in (["Time", "Import kWh"], [day + 10 / 24, 1.5], [day + 11 / 24, 0.7]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_meter_export(tmp_path / "a.xlsx", MARKET, TableOptions()).net == DRAWN


def test_daily_registers_in_two_sets_of_tariffs_with_a_table_below(read):
    found = read(
        "Identifiant PRM;Type de donnees;Date de debut;Grandeur metier;Unite"
        " | 01;Index;24/10/2026;Consommation;Wh"
        " | Horodate;Type de releve;EAS F1;EAS F2;EAS F3;EAS D1;EAS T"
        " | 2026-10-24T00:00:00+02:00;Arrêté quotidien;100000;200000;;300000;300000"
        " | 2026-10-25T00:00:00+02:00;Arrêté quotidien;104000;208000;;312000;312000"
        " | 2026-10-26T00:00:00+01:00;Arrêté quotidien;109000;208000;;317000;317000"
        " | Periode;Calendrier;Libelle;Classe 1;Libelle 1;Cadran 1;Classe 2;Libelle 2"
        " | Du 2026-04-12T00:00:00+02:00 au;AA0;Heures Creuses;HC;Heures Creuses;EAS F1;HP;Heures Pleines"
    )
    assert list(found.net.values()) == pytest.approx([-0.5] * 24 + [-0.2] * 25)
    assert "another table starts in line 7, and is not used" in found.notes


def test_a_count_that_starts_anew_each_night_is_a_register(read):
    rows = (f"2026-06-{day} {hour:02}:00,{hour / 2}" for day in (15, 16) for hour in range(24))
    assert list(read(" | ".join(["Time,Import kWh", *rows])).net.values()) == [-0.5] * 46


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("From Grid (kW),Solar (kW)", ("1.5,2", "0.7,3"), "pass the connection"),
        ("Zählerstand Bezug kWh,Wandlerfaktor", ("100,10", "100.15,10"), "include 'Wandlerfaktor'"),
        ("Consumption kWh,Self-consumption kWh", ("2,1", "3,1"), "pass the connection"),
        ("Grid to home kWh,Grid to battery kWh,PV to grid kWh", ("2,1,0", "3,1,1"), "pass the connection"),
        ("Import kWh,Zone", ("1,Europe/London", "1,Europe/Paris"), "several time zones"),
    ],
)
def test_what_would_be_a_guess_is_refused(read, header, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"Time,{header} | 2026-06-15 10:00,{rows[0]} | 2026-06-15 11:00,{rows[1]}")


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("Year,Month,Day,Hour Ending,Price EUR/MWh | 2026,6,15,11,80 | 2026,6,15,12,60", None),
        ("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP | A,2026/06/15 19:00,9,80 | A,2026/06/15 20:00,9,60", None),
        (
            "Time,LBMP ($/MWHr),Cost Losses ($/MWHr) | 2026-06-15 10:00,80,1 | 2026-06-15 11:00,60,1",
            None,
        ),
        ("Time,Price EUR/MWh,VAT EUR/MWh,Cost EUR | 2026-06-15 10:00,80,1,2 | 2026-06-15 11:00,60,1,2", None),
        ("MARGINALPDBC; | 2026;06;15;11;1;80; | 2026;06;15;12;1;60; | 2026;06;15;24;1;; | *", "Spain"),
    ],
)
def test_a_price_download(read, text, zone):
    assert read(text, read_price_download, zone=zone).prices == {TEN: 0.08, ELEVEN: 0.06}
