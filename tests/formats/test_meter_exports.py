"""Invented exports. Most hold the same two hours in Berlin, from 10:00: 1.5 kWh drawn, then 0.7 kWh."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wattbook import InputError, Settings
from wattbook.formats import TableOptions, read_meters
from wattbook.formats.exports.meter import read_meter_export

TEN, ELEVEN = "2026-06-15T08:00:00Z", "2026-06-15T09:00:00Z"
DRAWN = {TEN: -1.5, ELEVEN: -0.7}


@pytest.fixture
def read(tmp_path):
    def read(text, minutes=60, timezone="Europe/Berlin", name="data.csv", **options):
        path = tmp_path / name
        path.write_text(text.replace(" | ", "\n") + "\n", "utf-8")
        market = Settings(unit="kWh", period_minutes=minutes, timezone=timezone)
        return read_meter_export(path, market, TableOptions(**options))

    return read


LAYOUTS = {
    "German, from and to": "Datum;Von;Bis;Bezug (kWh);Einspeisung (kWh) | 15.06.2026;10:00;11:00;1,75;0,25"
    " | 15.06.2026;11:00;12:00;0,7;0",
    "German, OBIS registers": "Zeitstempel;1-0:1.8.0 [kWh];1-0:2.8.0 [kWh] | 15.06.2026 10:00;4.100,0;20,0"
    " | 15.06.2026 11:00;4.101,5;20,0 | 15.06.2026 12:00;4.102,4;20,2",
    "German, total beside tariffs": "Beginn;Bezug HT kWh;Bezug NT kWh;Bezug gesamt kWh"
    " | 15.06.2026 10:00;1,0;0,5;1,5 | 15.06.2026 11:00;0,7;0;0,7",
    "German, energy beside power": "Datum von;Datum bis;Verbrauch in kWh;Leistung in kW;Status"
    " | 15.06.2026 10:00;15.06.2026 11:00;1,5;9;VALID | 15.06.2026 11:00;15.06.2026 12:00;0,7;9;VALID",
    "German, register beside use": "Zeit;Zählerstand (kWh);Verbrauch (kWh) | 15.06.2026 10:00;900,0;"
    " | 15.06.2026 11:00;901,5;1,5 | 15.06.2026 12:00;902,2;0,7",
    "Austrian, ends": "Ende Ablesezeitraum;Messintervall;Abrechnungsmaßeinheit;Verbrauch;;"
    " | 2026-06-15T11:00+02:00;H;KWH;1,5;; | 2026-06-15T12:00+02:00;H;KWH;0,7;;",
    "Austrian, a community": "Messzeitpunkt;Verbrauch (kWh);Qualität;Restnetzbezug (kWh)"
    " | 15.06.2026 11:00;1,5;L1;1,1 | 15.06.2026 12:00;0,7;L1;0,2",
    "Swiss": "Zeit;Bezug [Wh];Lieferung [Wh] | 15.06.2026 10:00;1600;100 | 15.06.2026 11:00;700;0",
    "Dutch": "Van,Tot,Levering (kWh),Teruglevering (kWh),Gas (m³)"
    " | 15-06-2026 10:00,15-06-2026 11:00,2.0,0.5,3 | 15-06-2026 11:00,15-06-2026 12:00,0.7,0,3",
    "Dutch, tariffs in turn": "datum;uur;verbruik dal kWh;verbruik normaal kWh | 15-06-2026;10:00;1,5;"
    " | 15-06-2026;11:00;;0,7",
    "English rows": "From (date);From (time);Until (date);Until (time);EAN code;Register;Volume;Unit"
    " | 15/06/2026;10:00:00;15/06/2026;11:00:00;5414;Offtake Day;1,5;kWh"
    " | 15/06/2026;10:00:00;15/06/2026;11:00:00;5414;Reactive Offtake;9,5;kVArh"
    " | 15/06/2026;11:00:00;15/06/2026;12:00:00;5414;Offtake Night;0,7;kWh",
    "French, the file's span": "PRM;Date de début;Date de fin;Grandeur métier;Unité;Horodate;Valeur;Pas"
    " | 01;2026-06-15 00:00;2026-06-16 00:00;CONS Consommation;W;2026-06-15 11:00:00;1500;PT60M"
    " | 01;2026-06-15 00:00;2026-06-16 00:00;CONS Consommation;W;2026-06-15 12:00:00;700;PT60M",
    "French, a month": "Début;Énergie soutirée (kWh) | 15 juin 2026 10h00;1,5 | 15 juin 2026 11h00;0,7",
    "Spanish, numbered hours": "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO"
    " | ES01;15/06/2026;11;1,600;0,100;0,3;R | ES01;15/06/2026;12;0,700;0,000;0,1;R",
    "Spanish, ends": "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh;energiaGenerada_kWh"
    " | ES01;2026/06/15;11:00;1,6;Real;0,1;4 | ES01;2026/06/15;12:00;0,7;Real;0;4",
    "Italian": "Data;Dalle;Alle;Prelievo (kWh);Immissione (kWh) | 15/06/2026;10.00;11.00;1,5;0"
    " | 15/06/2026;11.00;12.00;1,0;0,3",
    "Norwegian": "Fra;Til;KWH 60 Forbruk;Kvalitet | 15.06.2026 10:00;15.06.2026 11:00;1,5;Avlest"
    " | 15.06.2026 11:00;15.06.2026 12:00;0,7;Avlest",
    "Swedish, a footer": "Datum;Förbrukning (kWh) | 2026-06-15 10:00;1,5 | 2026-06-15 11:00;0,7 | Summa;2,2",
    "Finnish": "Mittauspisteen tunnus;Resoluutio;Yksikkötyyppi;Alkuaika;Määrä;Laatu"
    " | 6430;PT1H;kWh;2026-06-15T08:00:00Z;1,500000;OK | 6430;PT1H;kWh;2026-06-15T09:00:00Z;0,700000;OK",
    "Polish rows": "Data;Godzina;Wartość kWh;Rodzaj | 2026-06-15;11;1,5;pobór | 2026-06-15;12;0,9;pobór"
    " | 2026-06-15;11;0;oddanie | 2026-06-15;12;0,2;oddanie",
    "Czech": "Od;A+ [kW];A- [kW];Ri+ [kvar] | 15.06.2026 10:00;1,5;0;7 | 15.06.2026 11:00;0,8;0,1;7",
    "American": "Name,A Home | Service,1 |  | TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST"
    " | Electric usage,6/15/2026,10:00 AM,10:59 AM,1.5,kWh,$0.30"
    " | Electric usage,6/15/2026,11:00 AM,11:59 AM,0.7,kWh,$0.14",
    "a zone in the header": "Time (UTC),Import (Wh) | 2026-06-15 08:00,1500 | 2026-06-15 09:00,700",
    "seconds since 1970": "timestamp,consumption_kwh | 1781510400,1.5 | 1781514000,0.7",
    "a row of units": "Time,Import,Export | ,kWh,kWh | 2026-06-15 10:00,1.5,0 | 2026-06-15 11:00,0.7,0",
    "units in the cells": "Time,Grid import | 2026-06-15 10:00,1.5 kWh | 2026-06-15 11:00,700 Wh",
    "a range of hours": "Tag;Zeitraum;Verbrauch kWh | 15.06.2026;10:00 - 11:00;1,5"
    " | 15.06.2026;11:00 - 12:00;0,7",
    "negative exports": "start,import_kwh,export_kwh | 2026-06-15 10:00,2,-0.5 | 2026-06-15 11:00,0.7,0",
    "an inverter": "Time,Produced (Wh),Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)"
    " | 2026-06-15 10:00,900,2400,100,1600 | 2026-06-15 11:00,50,750,0,700",
    "phases and their peaks": "time,Import L1 kWh,Import L2 kWh,L1 max W | 2026-06-15 10:00,700,800,9"
    " | 2026-06-15 11:00,701,800.5,9 | 2026-06-15 12:00,701.5,800.7,9",
    "one direction in each row": "start,direction,kWh | 2026-06-15 10:00,import,1"
    " | 2026-06-15 10:30,import,0.5"
    " | 2026-06-15 11:00,export,0.3 | 2026-06-15 11:30,import,1",
    "only the export is named": "Start,Peak kWh,Off-peak kWh,Returned kWh | 2026-06-15 10:00,1.75,0,0.25"
    " | 2026-06-15 11:00,0,0.7,0",
    "hours from 0": "Date,Hour start,Usage kWh | 06/15/2026,10,1.5 | 06/15/2026,11,0.7",
    "a column of zones": "Datum;von;Zeitzone;Bezug kWh | 15.06.2026;08:00;UTC;1,5 | 15.06.2026;09:00;UTC;0,7",
    "a title with its own zone": "Made on 2026-07-01 at 09:12 UTC | start,usage kWh | 2026-06-15 10:00,1.5"
    " | 2026-06-15 11:00,0.7",
    "overlapping downloads": "start,usage kWh | 2026-06-15 10:00,1.5 | start,usage kWh | 2026-06-15 10:00,1.5"
    " | 2026-06-15 11:00,0.7",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_from_its_headers_and_values(read, name):
    assert read(LAYOUTS[name]).net == pytest.approx(DRAWN)


def test_a_workbook_with_dates_and_times_of_day(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Lastgang Verbrauch"], [], ["Datum", "Uhrzeit", "kW"]):
        book.active.append(row)
    for hour, power in ((10, 1.5), (11, 0.7)):
        book.active.append([date(2026, 6, 15), time(hour), power])
    book.save(tmp_path / "a.xlsx")
    market = Settings(unit="kWh", timezone="Europe/Berlin")
    readings = read_meters(tmp_path / "a.xlsx", market, participant="ann", notes=[])
    assert {reading.period: reading.quantity for reading in readings} == DRAWN


BERLIN = ZoneInfo("Europe/Berlin")


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    day=st.sampled_from([date(2026, 3, 29), date(2026, 10, 25), date(2026, 6, 15)]),
    step=st.sampled_from([15, 30, 60]),
    minutes=st.sampled_from([15, 60]),
    labels=st.sampled_from(["start", "end", "end by the old clock", "both", "register", "count"]),
    power=st.booleans(),
    as_rows=st.booleans(),
    newest_first=st.booleans(),
)
def test_any_mix_of_conventions_gives_the_same_day(
    tmp_path_factory, day, step, minutes, labels, power, as_rows, newest_first
):
    start, end = (datetime.combine(day + timedelta(n), time(), BERLIN).astimezone(UTC) for n in (0, 1))
    size = timedelta(minutes=step)
    flows = [(1 + n * 7 % 11, n * 5 % 3) for n in range((end - start) // size)]

    def clock(moment, later=timedelta()):
        return f"{moment.astimezone(BERLIN) + later:%d.%m.%Y %H:%M}"

    unit = "kW" if power and labels != "register" else "kWh"
    rows = []
    for n in range(len(flows) + (labels == "register")):
        at = start + n * size
        if labels == "register":
            values = [5000 + sum(flow[side] for flow in flows[:n]) for side in (0, 1)]
        else:
            values = [flow * (60 // step if unit == "kW" else 1) for flow in flows[n]]
        when = {
            "end": clock(at + size),
            "end by the old clock": clock(at, size),
            "both": f"{clock(at)};{clock(at + size)}",
            "count": f"{day};{n + 1}",
        }.get(labels, clock(at))
        both = [
            f"{when};{name};{value}" for name, value in zip(("Bezug", "Einspeisung"), values, strict=True)
        ]
        rows += both if as_rows else [f"{when};{values[0]};{values[1]}"]
    times = {"start": "Von", "both": "Von;Bis", "register": "Zeit", "count": "Datum;Periode"}.get(
        labels, "Bis"
    )
    header = f"{times};Art;Wert ({unit})" if as_rows else f"{times};Bezug ({unit});Einspeisung ({unit})"
    path = tmp_path_factory.getbasetemp() / "day.csv"
    path.write_text("\n".join([header, *(rows[::-1] if newest_first else rows)]))
    market = Settings(unit="kWh", period_minutes=minutes, timezone="Europe/Berlin")
    found = read_meter_export(path, market, TableOptions())
    quarters = [(fed_in - drawn) / (step // 15) for drawn, fed_in in flows for _ in range(step // 15)]
    each = minutes // 15
    assert list(found.net.values()) == pytest.approx(
        [sum(quarters[n : n + each]) for n in range(0, len(quarters), each)]
    )
    assert (next(iter(found.net)), found.gaps) == (f"{start:%Y-%m-%dT%H:%M:%SZ}", [])


def test_a_row_for_each_day_may_have_25_hours(read):
    header = "Date,Type," + ",".join(f"H{n}" for n in range(1, 26)) + ",Total"
    days = [f"2026-10-{day},Import kWh," + "1," * 24 + f"{last},24" for day, last in ((24, 0), (25, 2))]
    found = read(" | ".join([header, *days]))
    assert (len(found.net), found.net["2026-10-25T22:00:00Z"], found.gaps) == (49, -2, [])


def test_days_that_run_from_00_15_to_00_00_mark_ends(read):
    rows = [f"15.06.2026;{n // 4 % 24:02}:{n % 4 * 15:02};1" for n in range(1, 97)]
    found = read(" | ".join(["Datum;Uhrzeit;Verbrauch kWh", *rows]))
    assert (min(found.net), len(found.net), set(found.net.values())) == ("2026-06-14T22:00:00Z", 24, {-4})


@pytest.mark.parametrize("middle", ["", " | 2026-06-15 10:45,", " | 2026-06-15 10:45,n/a"])
def test_a_gap_is_reported_and_its_period_left_out(read, middle):
    rows = [f"2026-06-15 {clock},1" for clock in ("10:00", "10:15", "10:30")]
    later = [f"2026-06-15 11:{minute},1" for minute in ("00", "15", "30", "45")]
    found = read(" | ".join(["start,import kWh", *rows]) + middle + " | " + " | ".join(later))
    assert (found.net, found.gaps) == ({ELEVEN: -4}, [(TEN, ELEVEN, 1)])
    assert TEN in found.notes[0]


def test_one_direction_missing_is_a_gap_too(read):
    found = read("start,import kWh,export kWh | 2026-06-15 10:00,1,0 | 2026-06-15 11:00,1,")
    assert found.net == {TEN: -1}


def test_a_zero_that_the_status_calls_missing_is_a_gap(read):
    found = read("start,usage kWh,quality | 2026-06-15 10:00,1,estimated | 2026-06-15 11:00,0,missing")
    assert found.net == {TEN: -1}
    assert "1 of the values as estimated" in found.notes[-1]


def register(*values):
    rows = (f"2026-06-15 {10 + n}:00,{value}" for n, value in enumerate(values) if value is not None)
    return " | ".join(["time,Import kWh", *rows])


@pytest.mark.parametrize(
    ("values", "hours"),
    [
        ((5000, 5001, 5002, 3, 4, 5), [8, 9, 11, 12]),
        ((5000, 5001, 0, 5003, 5004, 5005), [8, 11, 12]),
        ((5000, 5001, 9000, 5003, 5004, 5005), [8, 11, 12]),
        ((5000, 5001, 0, 0, 0, 0, 0, 0, 5008, 5009), [8, 16]),
    ],
    ids=["a new meter", "a dip", "a spike", "a long dip"],
)
def test_a_register_that_runs_backwards_is_named(read, values, hours):
    found = read(register(*values))
    assert found.net == {f"2026-06-15T{hour:02}:00:00Z": -1 for hour in hours}
    assert any("'Import kWh' runs backwards in line" in note for note in found.notes)


def test_a_short_register_that_falls_once_is_not_taken_for_energy(read):
    assert read(register(5000.2, 5001.2, 5000.7)).net == {}


def test_a_missing_register_reading_is_a_gap(read):
    found = read(register(5000, 5001, None, 5004, 5005))
    assert (list(found.net.values()), found.gaps[0].periods) == ([-1, -1], 2)


def test_uneven_readings_are_interpolated_but_not_across_hours(read):
    states = (("07:50:01", 100), ("08:10:01", 102), ("08:50:01", 103), ("09:10:01", 105), ("12:31:07", 109))
    rows = [f"sensor.grid_import_kwh,{value},2026-06-15T{clock}Z" for clock, value in states]
    quiet = "sensor.grid_export_kwh,7,2026-06-15T07:50:01Z"
    found = read(" | ".join(["entity_id,state,last_changed", *rows, quiet]))
    assert found.net == pytest.approx({TEN: -3})


def test_a_steady_load_is_no_register(read):
    assert list(read(register(500, 510, 505, 515)).net.values()) == [-500, -510, -505, -515]


ROWS = " | 2026-06-15 10:00,1.5 | 2026-06-15 11:00,0.7"


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        ("time,consumption" + ROWS, "--meter-unit", {"meter_unit": "kWh"}),
        (
            "time,Import kWh,Εξαγωγή kWh | 2026-06-15 10:00,2,0.5 | 2026-06-15 11:00,0.7,0",
            "--fed-in",
            {"drawn": ("import",), "fed_in": ("Εξαγωγή",)},
        ),
        ("time,kWh" + ROWS, "--drawn 'kWh'", {"drawn": ("kWh",)}),
        (
            "time,meter id,usage kWh | 2026-06-15 10:00,70011,1.5 | 2026-06-15 11:00,70011,0.7"
            " | 2026-06-15 10:00,70012,9 | 2026-06-15 11:00,70012,9",
            "70012.*--drawn",
            {"drawn": ("70011",)},
        ),
        (
            "time,Consumption kWh,Solar kWh,Export kWh | 2026-06-15 10:00,2,0.5,0 | 2026-06-15 11:00,0.7,0,0",
            "--fed-in",
            {"drawn": ("consumption",), "fed_in": ("solar",)},
        ),
    ],
)
def test_what_the_file_cannot_tell_is_asked_for(read, text, flag, options):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert read(text, **options).net == DRAWN


def test_the_options_overrule_what_is_assumed(read):
    assert "--meter-times end" in read("time,usage kWh" + ROWS).notes[0]
    assert list(read("time,usage kWh" + ROWS, meter_times="end").net) == ["2026-06-15T07:00:00Z", TEN]
    assert read(register(1, 2.5, 3.2), meter_values="register").net == DRAWN
    assert read("time,usage kWh | 2026-06-15 10:00,1.5", interval=60).net == {TEN: -1.5}
    assert read("time,kWh" + ROWS, name="einspeisung_2026.csv").net == {TEN: 1.5, ELEVEN: 0.7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,usage kWh | 2026-06-15 10:00,1.5", "--interval"),
        ("time,usage kWh | 03/04/2026 10:00,1 | 03/04/2026 11:00,1", "--date-order"),
        ("time;usage kWh | 2026-06-15 10:00;1,234 | 2026-06-15 11:00;2,345", "--decimal"),
        (
            "time,usage kWh | 2026-10-25 01:00,1 | 2026-10-25 02:00,1 | 2026-10-25 03:00,1",
            "line 3.*--repeated-hour",
        ),
        (
            "time,usage kWh | 2026-03-29 01:00,1 | 2026-03-29 02:00,1 | 2026-03-29 03:00,1",
            "line 3.*--timezone",
        ),
        ("time,usage kWh" + ROWS + " | 2026-06-15 11:00,0.8", "line 4.*another value in line 3"),
        ("time,usage kWh" + ROWS + " | 2026-06-15 12:00,0.8.1", "line 4, field 'usage kWh'.*not a number"),
        ("time,usage kWh" + ROWS + " | 2026-06-31 12:00,1", "line 4, field 'time'.*not a real date"),
        ("time,usage kWh" + ROWS + " | 2026-06-15 12:00,0,8", "line 4: the row has more cells"),
        ("time,gas kWh" + ROWS, "none of 'gas kWh' holds readings of electricity"),
        ("start,end,usage kWh | 1971-01-01 00:00,8000-01-01 01:00,1", "more than 1,000,000 periods"),
        ("a,b | 1,2", "holds a date"),
    ],
)
def test_a_bad_export_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
