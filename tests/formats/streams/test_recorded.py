"""Streams as recorders and pandas write them."""

import json
from datetime import UTC, datetime

import pytest
from msgspec import UNSET

from wattbook import Cancel, Flexible, InputError, Leg, Limit, Modify, Option
from wattbook.formats import open_stream
from wattbook_clients.replay import replay

EIGHT, NOON = 1780300800, 1780315200
ORDER = {"id": "a", "side": "buy", "period": 1, "price": 5, "quantity": 2}


@pytest.fixture
def saved(tmp_path):
    def saved(*rows):
        text = rows[0] if isinstance(rows[0], str) else "".join(json.dumps(row) + "\n" for row in rows)
        (tmp_path / "stream").write_text(text)
        return tmp_path / "stream"

    return saved


def commands(path, **options):
    return [command for _, _, command in open_stream(path, **options)]


def at(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def table(*rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    return "".join(
        ",".join(map(str, cells)) + "\n"
        for cells in [names, *([row.get(n, "") for n in names] for row in rows)]
    )


either_form = pytest.mark.parametrize(
    "form", [lambda *rows: [table(*rows)], lambda *rows: rows], ids=["csv", "jsonl"]
)

SAVES = {
    "csv": lambda frame: frame.to_csv(index=False),
    "csv with its index": lambda frame: frame.to_csv(),
    "csv saved twice": lambda frame: frame.reset_index(names="Unnamed: 0").to_csv(),
    "csv with NaN": lambda frame: frame.to_csv(na_rep="NaN"),
    "csv with NULL": lambda frame: frame.to_csv(na_rep="NULL", index=False),
    "csv of texts": lambda frame: frame.map(str).to_csv(index=False),
    "csv with two decimals": lambda frame: frame.to_csv(float_format="%.2f"),
    "csv with commas": lambda frame: frame.to_csv(sep=";", decimal=","),
    "csv in quotes": lambda frame: frame.to_csv(quoting=1),
    "csv of floats": lambda frame: frame.astype({"id": float}).to_csv(),
    "nullable types": lambda frame: frame.convert_dtypes().to_csv(na_rep="<NA>"),
    "jsonl in ms": lambda frame: frame.to_json(orient="records", lines=True, date_format="epoch"),
    "jsonl in ns": lambda frame: frame.to_json(
        orient="records", lines=True, date_format="epoch", date_unit="ns"
    ),
    "jsonl in ISO": lambda frame: frame.reset_index().to_json(
        orient="records", lines=True, date_format="iso"
    ),
    "one array": lambda frame: frame.to_json(orient="records", date_format="iso"),
    "json.dumps": lambda frame: "".join(
        json.dumps(row, default=lambda time: str(time) if time == time else None) + "\n"
        for row in frame.to_dict("records")
    ),
}


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("naive", [False, True])
@pytest.mark.parametrize("save", SAVES)
def test_a_stream_saved_by_pandas_reads_like_a_clean_one(saved, save, naive):
    pandas = pytest.importorskip("pandas")

    def moment(seconds):
        return at(seconds).replace(tzinfo=None if naive else UTC)

    order = {"type": "limit", "period": moment(NOON), "price": 48.5, "quantity": 1.5}
    rows = [
        order | {"id": 101, "participant": 7, "side": "sell", "bus": 18, "expires": moment(EIGHT + 60)},
        {"type": "modify", "id": 102, "participant": 7, "order": 101, "quantity": 1},
        {"type": "cancel", "id": 103, "participant": 7, "order": 101},
        order | {"id": 104, "side": "buy", "tif": "ioc"},
    ]
    frame = pandas.DataFrame([row | {"time": moment(EIGHT + step / 4)} for step, row in enumerate(rows)])
    noon = "2026-06-01T12:00:00Z"
    assert list(open_stream(saved(SAVES[save](frame)))) == [
        (EIGHT, "7", Limit("101", "sell", noon, 48.5, 1.5, expires=at(EIGHT + 60), bus="18")),
        (EIGHT + 0.25, "7", Modify("102", "101", quantity=1)),
        (EIGHT + 0.5, "7", Cancel("103", "101")),
        (EIGHT + 0.75, "", Limit("104", "buy", noon, 48.5, 1.5, "ioc")),
    ]


@pytest.mark.parametrize(
    "form",
    [table, lambda *rows: "".join(json.dumps(dict.fromkeys([*ORDER, "order"]) | row) + "\n" for row in rows)],
)
def test_a_cancelled_offer_does_not_trade(saved, form):
    rows = (
        {"participant": "solar", "id": 101, "side": "sell", "period": 10.0, "price": 48.0, "quantity": 1.5},
        {"participant": "solar", "id": 102, "type": "cancel", "order": 101.0},
        {"participant": "bakery", "id": 103, "side": "buy", "period": 10.0, "price": 52.5, "quantity": 0.4},
    )
    summary = replay(saved(form(*rows)))
    assert (summary.rejected, summary.trades, summary.resting, summary.notes) == (0, 0, 1, [])


def test_names_that_only_look_like_pandas_stay_as_they_are(saved):
    rows = [
        ORDER | {"id": id, "participant": name, "bus": bus}
        for id, name, bus in (("1", "NA", "2.0"), ("1.0", "nan", "2.1"), ("007", "None", "2"))
    ]
    read = list(open_stream(saved(table(*rows, {"type": "cancel", "id": "c", "order": "1.0"}))))
    assert [(order.id, name, order.bus) for _, name, order in read[:3]] == [
        (row["id"], row["participant"], row["bus"]) for row in rows
    ]
    assert read[3][2] == Cancel("c", "1.0")


@either_form
def test_an_id_that_has_lost_digits_stops_the_stream(saved, form):
    long = 1780300800123456789
    rows = form(ORDER | {"id": long}, {"type": "cancel", "id": 2, "order": float(long)})
    with pytest.raises(InputError, match=r"field 'order'.*every digit.*dtype=str"):
        commands(saved(*rows))


@either_form
def test_a_new_price_of_nan_is_still_rejected(saved, form):
    rows = form(ORDER, {"type": "modify", "id": "m", "order": "a", "price": float("nan"), "quantity": 1})
    assert replay(saved(*rows)).reasons == {"invalid_price": 1}


@pytest.mark.parametrize("orient", ["columns", "split", "table"])
def test_a_whole_table_in_one_object_is_refused_with_advice(saved, orient):
    frame = pytest.importorskip("pandas").DataFrame([ORDER])
    with pytest.raises(InputError, match='orient="records"'):
        commands(saved(frame.to_json(orient=orient)))


@either_form
@pytest.mark.parametrize("write", [int, str, float])
@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9])
def test_times_expiries_and_periods_may_count_from_1970_in_any_unit(saved, form, unit, write):
    def order(id, side, price, quantity, time, **more):
        times = {name: write(value * unit) for name, value in {"time": time, "period": NOON, **more}.items()}
        return {"id": id, "side": side, "price": price, "quantity": quantity, **times}

    rows = form(
        order("expired", "sell", 40, 2, EIGHT, expires=EIGHT + 60),
        order("open", "sell", 44, 1, EIGHT + 30),
        order("bid", "buy", 50, 3, EIGHT + 120),
        order("late", "sell", 40, 1, NOON + 300),
    )
    path = saved(*rows)
    if write is float and unit == 10**9:
        assert "e+18" in path.read_text()
    summary = replay(path)
    assert (summary.trades, summary.volume, summary.reasons) == (1, 1, {"gate_closed": 1})


@either_form
def test_milliseconds_keep_their_fraction(saved, form):
    assert next(iter(open_stream(saved(*form(ORDER | {"time": 1780300830250})))))[0] == 1780300830.25


@either_form
@pytest.mark.parametrize("time", [-1, 202606011200, 20260601120000, 1e25])
def test_a_number_that_is_no_time_is_refused(saved, form, time):
    with pytest.raises(InputError, match=r"line \d, field 'time'.*since 1970"):
        commands(saved(*form(ORDER | {"time": EIGHT}, ORDER | {"time": time})))


@either_form
@pytest.mark.parametrize("period", [0, 96, 20260601, 2026060112])
def test_numbered_periods_stay_numbered(saved, form, period):
    assert commands(saved(*form(ORDER | {"period": period})))[0].period == period


def test_periods_inside_a_command_count_from_1970_too(saved):
    legs = [{"period": NOON, "price": 5, "quantity": 1}]
    flexible, auction, meter = commands(
        saved(
            {"type": "flexible", "id": "f", "side": "buy", "options": [{"name": "x", "legs": legs}]},
            {"type": "auction", "id": "r", "periods": [NOON * 1000]},
            {"type": "meter", "id": "m", "readings": [{"participant": "a", "period": NOON, "quantity": 1}]},
        )
    )
    periods = {flexible.options[0].legs[0].period, *auction.periods, meter.readings[0].period}
    assert periods == {"2026-06-01T12:00:00Z"}


@either_form
@pytest.mark.parametrize("write", [float, lambda seconds: at(seconds).isoformat()])
def test_times_that_run_backwards_get_a_note(saved, form, write):
    def notes(*steps):
        rows = [ORDER | {"id": f"o{n}", "time": write(EIGHT + step)} for n, step in enumerate(steps)]
        return replay(saved(*form(*rows))).notes

    assert notes(*range(600), 599) == []
    [note] = notes(*range(600), 3, 4, 600)
    assert "backwards: 2 rows" in note
    assert ("line 602" if len(form(ORDER, ORDER)) == 1 else "line 601") in note


def test_epex_blocks_are_known_in_the_layout_of_2020(saved):
    header = (
        "Order ID;Initial ID;Parent ID;Entry time;Action code;Transaction Time;Validity time;Delivery Start;"
        "Delivery End;Product;Delivery area;Market area;Side;Price;Currency;Quantity;isOTC;RevisionNo;"
        "Is User Defined Block;Execution restriction;\n"
    )
    day = "2020-06-17T"
    rows = [
        f"{id};{id};;{day}08:0{id}:00.250Z;A;{day}08:0{id}:00.250Z;{day}11:30:00Z;{day}12:00:00Z;{day}13:00:00Z;"
        f"Intraday_Hour_Power;10YDE-RWENET---I;DE;{side};{price};EUR;{mw};0;1;{block};NON;\n"
        for id, side, price, mw, block in (
            (1, "Sell", 30.5, 5, 0),
            (2, "Sell", 20, 10, 1),
            (3, "Buy", 35, 8, 0),
        )
    ]
    summary = replay(saved(header + "".join(rows)))
    assert (summary.trades, summary.volume, summary.resting, summary.rejected) == (1, 5, 1, 0)
    assert (summary.skipped, summary.notes) == ({"block orders": 1}, [])


def test_a_lobster_file_with_too_few_levels_gets_a_note(saved):
    # Bid 11 falls behind bid 12 and is cancelled there, which a file of one level does not record.
    rows = ["1,1,11,100,5850000,1", "2,1,12,100,5851000,1", "3,3,11,100,5850000,1", "4,3,12,100,5851000,1"]
    rows.append("5,1,13,100,5849000,-1")
    assert replay(saved("\n".join(rows))).notes == []
    summary = replay(saved("\n".join(rows[:2] + rows[3:])))
    assert summary.trades == 1
    assert "At least 1 of the trades never happened" in summary.notes[0]


FLEXIBLE = "id,side,period,price,quantity,option,min_ratio,parent,total\n"


def test_a_table_carries_ratios_parents_and_totals(saved):
    rows = "1,sell,1,5,2,run,0.5,,\n1,sell,2,5,2,run,,,\n2,sell,3,4,1,more,,1.0,\n"
    rows += "3,buy,1,9,7,,,,10\n4,buy,1,9,1,,1,,\n3,buy,2,8,7,,,,\n"
    assert commands(saved(FLEXIBLE + rows)) == [
        Flexible("1", "sell", (Option("run", (Leg(1, 5, 2), Leg(2, 5, 2)), min_ratio=0.5),)),
        Flexible("2", "sell", (Option("more", (Leg(3, 4, 1),)),), parent="1"),
        Flexible("3", "buy", legs=(Leg(1, 9, 7), Leg(2, 8, 7)), total=10),
        Limit("4", "buy", 1, 9, 1),
    ]


@pytest.mark.parametrize(
    ("rows", "detail"),
    [
        (
            "f,buy,1,5,2,x,0.5,,\nf,buy,2,5,2,x,0.6,,\n",
            "line 3 gives order 'f' another min_ratio than line 2",
        ),
        ("f,buy,1,5,2,x,,a,\nf,buy,2,5,2,y,,b,\n", "another parent"),
        ("f,buy,1,5,2,,,,3\nf,buy,2,5,2,,,,4\n", "another total"),
        ("f,buy,1,5,2,,,a,\n", "line 2 needs an option"),
        ("f,buy,1,5,2,,0.5,,\n", "line 2 needs an option"),
    ],
)
def test_legs_that_disagree_are_rejected(saved, rows, detail):
    [rejection] = replay(saved(FLEXIBLE + rows)).rejections
    assert (rejection.line, rejection.reason, detail in rejection.detail) == (2, "invalid_option", True)


def test_a_column_that_is_not_used_is_named(saved):
    [note] = replay(saved(table(ORDER | {"timestamp": EIGHT, "colour": "red"}))).notes
    assert note == "stream: the column 'colour' is not used"


@either_form
def test_single_precision_numbers_mean_the_value_on_the_grid(saved, form):
    offer = ORDER | {"side": "sell", "price": 41.29999923706055, "quantity": 0.699999988079071}
    bid = ORDER | {"id": "b", "price": 45.099998474121094, "quantity": 0.30000001192092896}
    summary = replay(saved(*form(offer, bid, ORDER | {"id": "c", "quantity": 0.69999998})))
    assert (summary.trades, summary.volume, summary.reasons) == (1, 0.3, {"off_grid": 1})


def test_a_null_still_lifts_an_accounts_limit(saved):
    [account] = commands(saved({"type": "account", "id": "o", "subject": "ann", "credit": None}))
    assert (account.credit, account.max_import_mw) == (None, UNSET)


def test_a_gap_at_the_end_of_lobsters_first_row_is_named(tmp_path):
    (tmp_path / "m.csv").write_text("34200.1,1,1,10,1000000,\n34200.2,1,2,10,990000,1\n")
    with pytest.raises(InputError, match="line 1, field 'direction': the cell is empty"):
        list(open_stream(tmp_path / "m.csv", format="lobster"))
