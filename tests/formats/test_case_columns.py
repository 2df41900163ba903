"""A case's tables under other tools' names, in other units and at other intervals."""

from math import sqrt

import openpyxl
import pytest

from wattbook import InputError
from wattbook.clearing import Line, Load, clear
from wattbook.formats import TableOptions, read_case

BERLIN = 'timezone = "Europe/Berlin"'
QUARTERS = "period_minutes = 15"


@pytest.fixture
def read(tmp_path):
    def read(options=None, **tables):
        for name, text in tables.items():
            path = tmp_path / ("market.toml" if name == "market" else f"{name}.csv")
            path.write_text(text.replace(" | ", "\n") + "\n", "utf-8")
        return read_case(tmp_path, None, options or TableOptions())

    return read


def series(case):
    return [(load.period[11:], load.mw) for load in case.loads]


def test_matpower_names(read):
    case = read(
        buses="bus_i,type,Pd,Qd,Gs,Bs,baseKV,Vmax,Vmin | 2,1,3,1,0.5,0,20,1.05,0.95 | 1,3,0,0,0,0,20,1,1"
        " | 3,4,9,0,0,0,20,1,1",
        lines="fbus,tbus,r,x,b,rateA,rateB,ratio,angle,status | 1,2,0.01,0.1,0,2,7,0,0,1"
        " | 1,2,0,0.1,0,0,0,2,0,1"
        " | 1,2,0,0.1,0,5,0,0,0,0 | 2,3,0,0.1,0,5,0,0,0,1",
        generators="name,bus,Pg,Pmax,Pmin,status,c1,startup | a,1,0,10,1,1,20,0 | b,2,0,10,0,0,5,0",
    )
    assert [(bus.name, bus.v_max) for bus in case.network.buses] == [("1", 1), ("2", 1.05)]
    assert case.network.lines == (Line("1", "2", 0.1, 0.01, 2), Line("1", "2", 0.2, 0, None))
    assert case.loads == (Load(None, "2", 3.5, 1),)
    [unit] = case.book.resources
    assert (unit.name, unit.min_mw, unit.max_mw, unit.cost_linear, unit.startup_cost) == (
        "a",
        1,
        10,
        20,
        None,
    )
    assert "lines.csv: the columns 'b', 'rateB' are not used" in case.notes


def test_pypsa_names(read):
    case = read(
        buses="name,v_nom,x,y,carrier | A,20,8.1,50.2,AC | B,20,8.2,50.3,AC",
        lines="name,bus0,bus1,x,r,s_nom,s_max_pu,length | l,A,B,0.4,0.2,10,0.7,3",
        loads="name,bus,p_set,active | home,B,3,True | old,B,9,False",
        generators="name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,committable | g,A,10,0.1,0.8,20,False",
        storage="name,bus,p_nom,max_hours,state_of_charge_initial,final_mwh,"
        "efficiency_store,efficiency_dispatch | s,B,2,4,1,1,0.9,0.9",
    )
    assert case.network.lines == (Line("A", "B", 0.1, 0.05, 7),)
    assert case.loads == (Load(None, "B", 3),)
    unit, store = case.book.resources
    assert (unit.min_mw, unit.max_mw, store.max_mwh, store.efficiency_each_way) == (1, 8, 8, 0.9)


def test_pandapower_names(read):
    case = read(
        buses=",name,vn_kv,type,in_service | 0,Station,20,b,True | 1,Farm,20,n,True",
        lines=",from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,max_i_ka,df,parallel,in_service"
        " | 0,0,1,2,0.2,0.4,0.1,0.5,2,True",
        loads=",name,bus,p_mw,q_mvar,scaling,in_service | 0,,1,2,1,0.5,True",
        grid=",name,bus,max_p_mw,min_p_mw,price | 0,,0,10,-4,50",
    )
    assert case.network.lines == (Line("0", "1", 0.1, 0.05, pytest.approx(sqrt(3) * 2)),)
    assert case.loads == (Load(None, "1", 1, 0.5),)
    assert case.book.resources[0].offers[0].max_export_mw == 4


def test_simbench_names(read):
    case = read(
        buses="id;type;vmR;vmMin;vmMax | A;busbar;0.4;0.9;1.1 | B;node;0.4;0.9;1.1",
        lines="id;nodeA;nodeB;x_pu;iMax;loadingMax | l;A;B;0.1;250;80",
        loads="id;node;profile;pLoad;qLoad;sR | h;B;H0-A;0.003;0.001;0.004",
        renewables="id;node;type;pRES;qRES | pv;B;PV;0.01;0",
    )
    assert case.network.lines[0].limit_mw == pytest.approx(sqrt(3) * 0.4 * 0.25 * 0.8)
    assert case.loads == (Load(None, "B", 0.003, 0.001),)
    assert case.book.resources[0].forecasts[0].forecast_mw == 0.01


@pytest.mark.parametrize(
    "loads",
    [
        "load_kw | 400",
        "Load (kW) | 400",
        "P [W] | 400000",
        "kW | 400",
        "Demand in kWh | 100",
        "load,Einheit | 100,kWh",
        "load_mw,measured in | 400,kW",
    ],
)
def test_a_unit_in_the_header_or_a_column(read, loads):
    assert read(loads=loads, market=QUARTERS).loads == (Load(None, None, 0.4),)


def test_prices_and_stores_may_name_their_units(read):
    case = read(
        grid="max_import_kw,price (EUR/kWh),Max export [kW],export_price_per_kwh | 250,0.3,100,0.08",
        storage="name,power_kw,capacity_kwh,initial_kwh,final_kwh,round_trip_efficiency | s,5,10,2,2,0.81",
        book="id,side,Price (EUR/MWh),Quantity (kW) | a,buy,320,8",
        market=f'unit = "kWh"\n{QUARTERS}',
    )
    store, grid = case.book.resources
    offer, order = grid.offers[0], case.book.orders[0]
    assert (offer.max_import_mw, offer.price, offer.max_export_mw, offer.export_price) == (0.25, 300, 0.1, 80)
    assert (store.max_mw, store.max_mwh, store.final_mwh, store.efficiency_each_way) == (
        0.005,
        0.01,
        0.002,
        0.9,
    )
    assert (order.price, order.quantity, case.notes) == (0.32, 2, ())


def test_an_unused_column_reaches_the_result(read):
    case = read(loads="load_mw,colour | 1,red", grid="max_import_mw,price | 5,30")
    assert clear(case).notes == ("loads.csv: the column 'colour' is not used",)


LINE = "from,to,x_pu | A,B,0.1"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loads": "when,load_mw | 2026-06-01 10:00,1 | 2026-06-01 11:00,2"}, "'when'.*'period'"),
        ({"loads": ",load_mw | 2026-06-01 10:00,1 | 2026-06-01 11:00,2"}, "number 1.*'period'"),
        ({"loads": "hour of day,load_mw | 1,1 | 2,2"}, "hour of day"),
        ({"loads": "period,day,load_mw | 1,2026-06-01,1 | 1,2026-06-02,2"}, "'day'.*'period'"),
        ({"loads": "site,load_mw | B,1", "lines": LINE}, "'site'.*'bus'"),
        ({"lines": "from,to,x_pu,Belastbarkeit (MVA) | A,B,0.1,2"}, "Belastbarkeit.*'limit_mw'"),
        ({"lines": "from,to,x_pu,emergency_rating | A,B,0.1,2"}, "emergency_rating.*'limit_mw'"),
        ({"lines": "from,to,x_pu,outage | A,B,0.1,0 | A,B,0.1,1"}, "outage.*'in_service'"),
        ({"lines": "from,to,x_pu,status | A,B,0.1,planned"}, "line 2, field 'status': 'planned' is neither"),
        ({"lines": "from,to,x_pu,max_i_ka | A,B,0.1,0.2"}, "max_i_ka.*vn_kv"),
        ({"lines": "from,to,x,angle | A,B,0.1,30"}, "angle.*phase"),
        ({"loads": "load_mw,unit | 1,kW | 1,hp"}, "line 3, field 'unit': 'hp' is no unit"),
        ({"loads": "load_mw,unit | 1,hp"}, "'unit' holds 'hp'"),
        ({"loads": "load_kw,unit | 1,MW"}, "the row is in MW"),
        ({"book": "id,side,price,quantity,state | a,buy,1,1,cancelled"}, "state"),
        ({"grid": "max_import_mw,price,Einspeisevergütung | 1,50,8"}, "Einspeise.*'export_price'"),
        ({"grid": "period,price | 2026-06-01 10:00,50"}, "max_import_mw"),
        ({"lines": "from,to,x_pu,hour | A,B,0.1,1 | A,B,0.1,2"}, "differ in 'hour'"),
        ({"loads": "load_mw,scenario | 1,low | 2,high"}, "differ in 'scenario'"),
        ({"loads": "start,end,load_mw | 1,4,2"}, "need a row each"),
        ({"loads": "date,hour,load_mw | 2026-06-01,1,2"}, "count from 0 or from 1"),
        (
            {"book": "id,side,price,quantity,start,end | a,buy,1,1,2026-06-01 10:00,2026-06-01 14:00"},
            "one period",
        ),
        ({"loads": "period,load_mw | 1970-01-01 00:00,1", "market": BERLIN}, "not between the years"),
        ({"grid": "max_import_mw | 5"}, "'price': the column is missing"),
        ({"loads": "period,load_mw | 2026-06-01 10:00,1 | 2026-06-01 10:15,1"}, "line 3.*do not fill"),
    ],
)
def test_a_column_that_probably_matters_is_refused(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


def test_a_date_and_a_time_in_two_columns(read):
    case = read(loads="date,time,load_mw | 01.06.2026,10:00,1 | 01.06.2026,11:00,2", market=BERLIN)
    assert series(case) == [("10:00:00+02:00", 1), ("11:00:00+02:00", 2)]


def test_a_zone_in_the_header_wins(read):
    assert series(read(loads="time (UTC),load_mw | 2026-06-01 10:00,1", market=BERLIN)) == [("10:00:00Z", 1)]


def quarters(*values):
    return " | ".join(f"2026-06-01 {10 + n // 4}:{n % 4 * 15:02},{value}" for n, value in enumerate(values))


def test_shorter_intervals_are_averaged_and_their_energy_added(read):
    assert series(read(loads="period,load_mw | " + quarters(1, 2, 3, 6))) == [("10:00:00Z", 3)]
    assert series(read(loads="period,load_mwh | " + quarters(1, 2, 3, 6))) == [("10:00:00Z", 12)]


def test_each_series_has_its_own_interval(read):
    hourly = "2026-06-01 10:00,8,a | 2026-06-01 11:00,4,a"
    loads = f"period,load_mwh,name | {hourly} | 2026-06-01 10:00,1,b | 2026-06-01 10:15,1,b"
    assert [mw for _, mw in series(read(loads=loads, market=QUARTERS))] == [8] * 4 + [4] * 6


def test_an_end_says_how_long_a_row_holds(read):
    case = read(loads="start,end,load_mw | 2026-06-01 10:00,2026-06-01 13:00,1")
    assert len(case.book.periods) == 3
    assert read(loads="date,start,end,load_mw | 2026-06-01,10:00,13:00,1").loads == case.loads


def test_hours_from_1_count_the_time_since_midnight(read):
    rows = " | ".join(f"2026-10-25,{hour},{hour}" for hour in range(1, 26))
    case = read(loads=f"date,hour,load_mw | {rows}", market=BERLIN)
    assert (len(case.book.periods), series(case)[0]) == (25, ("00:00:00+02:00", 1))


def test_a_daily_row_covers_a_day_of_25_hours(read):
    case = read(grid="date,max_import_mw,price | 2026-10-24,5,30 | 2026-10-25,5,40", market=BERLIN)
    assert [offer.price for offer in case.book.resources[0].offers] == [30] * 24 + [40] * 25


def test_a_table_that_skips_periods_keeps_its_holes(read):
    rows = " | ".join(f"2026-06-01 {hour}:00,1" for hour in (10, 12, 16))
    case = read(loads=f"period,load_mw | {rows}", grid="period,max_import_mw,price | 2026-06-01 11:00,5,30")
    assert len(case.loads) == 3
    assert case.notes[0].startswith("loads.csv: there is nothing for 1 of the case's 4 periods")


NIGHT = ["01:00", "02:00", "02:00", "03:00"]
HOURS = ["01:00:00+02:00", "02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00"]


@pytest.mark.parametrize("order", ["by time", "by load", "newest first"])
def test_the_repeated_hour_is_two_hours_for_each_load(read, order):
    rows = [(hour, load) for hour in range(4) for load in (1, 10)]
    rows = {"by time": rows, "by load": sorted(rows, key=lambda row: row[1]), "newest first": rows[::-1]}[
        order
    ]
    text = " | ".join(f"2026-10-25 {NIGHT[hour]},{load * (hour + 1)}" for hour, load in rows)
    found = series(read(loads=f"period,load_mw | {text}", market=BERLIN))
    assert found == [(HOURS[hour], load * (hour + 1)) for hour, load in rows]


def test_a_book_lists_the_repeated_hour_in_order_or_needs_the_option(read):
    rows = [f"{n},ann,buy,2026-10-25 {clock},9,1" for n, clock in enumerate(NIGHT)]
    header = "id,participant,side,period,price,quantity"
    assert [o.period[11:] for o in read(book=" | ".join([header, *rows]), market=BERLIN).book.orders] == HOURS
    with pytest.raises(InputError, match="--repeated-hour"):
        read(book=" | ".join([header, *rows[1:3]]))


DOWNLOAD = "Datum von;Belgien [€/MWh];Polen [€/MWh] | " + " | ".join(
    f"01.06.2026 {hour}:00;{hour}0,5;1" for hour in (10, 11, 12)
)


def test_a_download_gives_a_connection_its_prices(read):
    case = read(
        smard=DOWNLOAD,
        grid="max_import_mw,max_export_mw,price_file,zone,markup_per_kwh,export_markup"
        " | 5,5,smard.csv,Belgien,0.1,-10",
        loads="period,load_mw | 2026-06-01 10:00,1 | 2026-06-01 11:00,2",
    )
    offers = case.book.resources[0].offers
    assert [(offer.price, offer.export_price) for offer in offers] == [(200.5, 90.5), (210.5, 100.5)]


def test_a_download_may_be_the_grid_table(read):
    with pytest.raises(InputError, match=r"Belgien.*column 'zone'"):
        read(grid=DOWNLOAD, loads="load_mw | 2")
    case = read(grid=DOWNLOAD.replace(";Polen [€/MWh]", "").replace(",5;1", ",5"))
    assert clear(case).to_json()["welfare"] == pytest.approx(-2 * (100.5 + 110.5 + 120.5))


def test_a_price_file_lies_in_the_folder(read):
    with pytest.raises(InputError, match=r"has no file '\.\./x\.csv'"):
        read(grid="max_import_mw,price_file | 5,../x.csv")


@pytest.mark.parametrize(
    ("unit", "grid", "bid", "warned"),
    [
        ("kWh", 0.3, 0.25, True),
        ("kWh", 300, 250, True),
        ("MWh", 300, 0.25, True),
        ("kWh", 300, 0.25, False),
        ("MWh", 20, 9999, False),
        ("MWh", 20, 3000, False),
    ],
)
def test_prices_a_thousandfold_apart_get_a_warning(read, unit, grid, bid, warned):
    book = f"id,side,price,quantity | a,buy,{bid},1"
    case = read(grid=f"max_import_mw,price | 5,{grid}", book=book, market=f'unit = "{unit}"')
    assert any("thousandfold" in note for note in case.notes) == warned


def test_a_market_in_kwh_warns_of_a_tariff_per_kwh_without_a_book(read):
    assert "thousandfold" in read(grid="max_import_mw,price | 5,0.3", market='unit = "kWh"').notes[0]


def test_a_title_with_a_date_is_no_header(read):
    assert read(loads="Date,2026-06-01 | load_mw,comment | 2,x").loads == (Load(None, None, 2),)


def test_a_time_in_five_columns(read):
    rows = " | ".join(f"2026,{m},15,10,{minute},{m + minute}" for m in (6, 7) for minute in (0, 30))
    case = read(loads=f"Year,Month,Day,Hour,Minute,load_mw | {rows}")
    assert [(load.period[5:13], load.mw) for load in case.loads] == [("06-15T10", 21), ("07-15T10", 22)]


def test_periods_that_start_anew_each_day_are_not_added_up(read):
    with pytest.raises(InputError, match="rows that differ in 'Day' would share a period"):
        read(loads="Month,Day,Period,load_mw | 6,15,1,1 | 6,16,1,2")


def test_a_header_may_hold_a_line_break(read):
    assert read(loads='period,"load\n(kW)" | 1,400').loads[0].mw == 0.4
    with pytest.raises(InputError, match="line 3"):
        read(loads='period,"load\n(kW)" | 1,much')


@pytest.mark.parametrize(
    ("later", "periods"), [(1 / 24, ["2026-06-15T00:00:00Z", "2026-06-15T01:00:00Z"]), (1, [46188, 46189])]
)
def test_a_workbooks_periods_are_dates_where_one_has_a_fraction(read, tmp_path, later, periods):
    book = openpyxl.Workbook()
    for row in (["period", "load_mw"], [46188, 1], [46188 + later, 2]):
        book.active.append(row)
    book.save(tmp_path / "loads.xlsx")
    assert [load.period for load in read().loads] == periods


def test_other_tools_tables_are_not_passed_over(read):
    case = read(loads="load_mw | 1", transformers="name,bus0,bus1,s_nom | t,a,b,1")
    assert "transformers.csv is not used: its rows belong in lines.csv" in case.notes
    with pytest.raises(InputError, match="PyPSA's series are not read"):
        read(**{"loads-p_set": ",house | 0,3"})
