import gzip
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import Struct

from wattbook import InputError, Period
from wattbook.formats.output import write_csv
from wattbook.formats.tables import TableOptions, read_table
from wattbook.protocol.commands import Side


class Order(Struct):
    id: str
    side: Side
    period: Period
    price: float
    limit_mw: float | None = None


CLEAN = """\
id,side,period,price,limit_mw
007,buy,2026-12-22T10:00:00Z,1052.5,
Café Müller,sell,2026-12-23T11:00:00Z,-0.25,3
"""
ORDERS = [
    Order("007", "buy", "2026-12-22T10:00:00Z", 1052.5),
    Order("Café Müller", "sell", "2026-12-23T11:00:00Z", -0.25, 3.0),
]
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture
def read(tmp_path):
    def read(content, row_type=Order, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return [row for _, row in read_table(path, row_type, TableOptions(**options))]

    return read


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode("cp1252")),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1052.5", '"1052,5"').replace("-0.25", '"-0,25"'),
    "thousands commas": CLEAN.replace("1052.5", '"1,052.5"'),
    "thousands points": SEMICOLONS.replace("1052.5", "1.052,5").replace("-0.25", "-0,25"),
    "thousands spaces": SEMICOLONS.replace("1052.5", "1\u202f052,5").replace("-0.25", "\u22120,25"),
    "accountant's minus": CLEAN.replace("-0.25", "(0.25)"),
    "title": 'Bids; by "price, side\n\nExported,today\n' + CLEAN,
    "empty rows": CLEAN.replace("\nCaf", "\n\n,,,,\n \t\nCaf") + ",,,,\n",
    "header spelling": CLEAN.replace("id,side,period,price,limit_mw", " ID ,Side,PERIOD, Price,Limit (MW)"),
    "keyword spelling": CLEAN.replace("buy", " BUY ").replace("sell", "Sell"),
    "spaces": CLEAN.replace(",", " , "),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "unknown column": CLEAN.replace("\n", ",comment\n"),
    "short row": CLEAN.replace("1052.5,", "1052.5"),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them_read_like_the_clean_one(read, name):
    assert read(SAVED[name]) == ORDERS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "gb18030") for name in ("虚拟电厂一号", "张三", "光伏1号", "A区储能")),
        *((name, "cp1252") for name in ("Größe", "Conceição", "Århus Ø", "O\u2019Neil €")),
    ],
)
def test_a_legacy_encoding_is_told_from_the_text(read, name, encoding):
    assert read(CLEAN.replace("Café Müller", name).encode(encoding))[1].id == name


@pytest.mark.parametrize(
    ("name", "encoding"), [("Иванов", "cp1251"), ("한국전력", "cp949"), ("東京でんき", "cp932")]
)
def test_any_other_encoding_must_be_named(read, name, encoding):
    content = CLEAN.replace("Café Müller", name).encode(encoding)
    with pytest.raises(InputError, match=r"line 3: .*--encoding"):
        read(content)
    assert read(content, encoding=encoding)[1].id == name


def test_a_named_encoding_leaves_the_utf8_files_of_the_same_case_alone(read):
    assert read(CLEAN, encoding="gb18030") == ORDERS


def test_one_stray_byte_does_not_turn_utf8_into_another_encoding(read):
    with pytest.raises(InputError, match="line 4: the text is not valid UTF-8"):
        read(CLEAN.encode() + "Zoë,buy,1,1,\n".encode("cp1252"))


def test_an_accent_far_down_a_long_file_is_read(read):
    rows = read(("id,side,period,price\n" + "a,buy,1,1\n" * 8000 + "Zoë,buy,1,1\n").encode("cp1252"))
    assert (len(rows), rows[-1].id) == (8001, "Zoë")


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_an_ambiguous_number_needs_the_option(read, cell, point, comma):
    text = f"id;side;period;price\na;buy;1;{cell}\n"
    with pytest.raises(InputError, match=f"line 2, field 'price': '{cell}' .*--decimal"):
        read(text)
    assert (read(text, decimal="point")[0].price, read(text, decimal="comma")[0].price) == (point, comma)


def test_any_later_cell_settles_the_decimal_mark(read):
    assert read("id;side;period;price\n" + "a;buy;1;1.234\n" * 1500 + "b;buy;1;0,5\n")[0].price == 1234
    assert read("id,side,period,price\na,buy,1,1.234\n")[0].price == 1.234


def test_a_lone_column_may_have_decimal_commas(read):
    class Load(Struct):
        mw: float

    assert read("MW\n1,5\n2\n", Load) == [Load(1.5), Load(2)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-12-22T11:00:00+01:00", "2026-12-22 15:30+0530", "2026-12-22 10:00 UTC", "2026-12-22 11:00"),
        *(
            "22.12.2026 11:00",
            "22/12/2026 11:00:00",
            "12/22/2026 11:00 AM",
            "12/22/26 11 am",
            "2026/12/22 11:00",
        ),
        *("22 Dec 2026 11:00", "22-Dec-26 11:00 CET", "December 22nd, 2026, 11:00", "2026年12月22日 11:00"),
        "Tue, 22 Dec 2026 10:00:00 GMT",
    ],
)
def test_ordinary_date_spellings(read, cell):
    rows = read(f"id;side;period;price\na;buy;{cell};1\n", timezone="Europe/Berlin")
    assert rows[0].period == "2026-12-22T10:00:00Z"


def test_midnight_has_three_spellings(read):
    cells = ("21.12.2026 24:00", "12/22/2026 12:00 AM", "22.12.2026")
    rows = read("id;side;period;price\n" + "".join(f"a;buy;{cell};1\n" for cell in cells))
    assert {row.period for row in rows} == {"2026-12-22T00:00:00Z"}


def test_day_or_month_first_needs_the_option_or_a_telling_date(read):
    text = "id,side,period,price\na,buy,03/04/2026 10:00,1\n"
    with pytest.raises(InputError, match=r"line 2, field 'period': '03/04/2026 10:00' .*--date-order"):
        read(text)
    assert read(text, date_order="dmy")[0].period == "2026-04-03T10:00:00Z"
    assert read(text + "b,buy,03/13/2026 10:00,1\n")[0].period == "2026-03-04T10:00:00Z"
    with pytest.raises(InputError, match=r"line 4.* in the order mdy"):
        read(text + "b,buy,03/13/2026 10:00,1\nc,buy,14/03/2026 10:00,1\n")


def test_the_hours_of_a_clock_change(read):
    autumn, berlin = "id,side,period,price\na,buy,2026-10-25 02:30,1\n", {"timezone": "Europe/Berlin"}
    with pytest.raises(InputError, match=r"'2026-10-25 02:30' occurs twice.*--repeated-hour"):
        read(autumn, **berlin)
    assert read(autumn, repeated_hour="first", **berlin)[0].period == "2026-10-25T00:30:00Z"
    assert read(autumn, repeated_hour="second", **berlin)[0].period == "2026-10-25T01:30:00Z"
    with pytest.raises(InputError, match="does not exist in Europe/Berlin"):
        read(autumn.replace("10-25", "03-29"), **berlin)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (CLEAN.replace("price", "prise"), "line 1, field 'price': the column is missing: is 'prise' meant"),
        (CLEAN.replace("limit_mw", "limit_kw"), "unknown column 'limit_kw': did you mean 'limit_mw'"),
        (CLEAN.replace("limit_mw", "limit_mw_summer"), "did you mean 'limit_mw'"),
        (CLEAN.replace("limit_mw", "Price"), "field 'price': two columns have this name"),
        (CLEAN.replace("-0.25", "-0,25"), "line 3: the row has more cells"),
        (CLEAN.replace("-0.25", '"-0,25"'), "line 3, field 'price': '-0,25' does not fit the decimal point"),
        (CLEAN.replace("-0.25", "NaN"), "line 3, field 'price': 'NaN' is not a finite number"),
        (CLEAN.replace("-0.25", "1e999"), "not a finite number"),
        (CLEAN.replace("-0.25", "1_000"), "is not a number"),
        (CLEAN.replace("-0.25", ""), "line 3, field 'price': the cell is empty"),
        (CLEAN.replace("sell", "hold"), "line 3, field 'side': 'hold' is not one of buy, sell"),
        (CLEAN.replace("2026-12-23T11:00:00Z", "46379.458"), "format the column as dates"),
        (CLEAN.replace("12-23", "02-30"), "line 3, field 'period': .* is not a real date"),
        (CLEAN.replace("Café", '"Café'), "line 3: a quotation mark"),
        (CLEAN.replace("007", '"0\n07"').replace("sell", "?"), "line 4, field 'side'"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an old .xls"),
        (b"PK\x03\x04 and nothing more", "the workbook is damaged"),
    ],
)
def test_bad_input_is_named(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet["B4"].number_format = "000"
    book.save(path)
    return path


SHEET = [
    ["Bids"],
    [],
    [None, "ID", "Side", "Period", "Price", "Limit MW"],
    [None, 7, "Buy", datetime(2026, 12, 22, 9, 59, 59, 999_000), 1052.5, None, "a note"],
    [None, "Café Müller", "sell", "2026-12-23T11:00:00Z", "-0,25", 3],
]


def test_a_workbook_reads_like_the_clean_file(tmp_path):
    rows = list(read_table(workbook(tmp_path / "book.xlsx", Bids=SHEET), Order))
    assert rows == [(4, ORDERS[0]), (5, ORDERS[1])]
    assert type(rows[0][1].id) is str


def test_two_fitting_sheets_need_the_option(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Monday=SHEET, Tuesday=SHEET[:4])
    with pytest.raises(InputError, match=r"'Monday', 'Tuesday'.*--sheet"):
        read_table(path, Order)
    assert list(read_table(path, Order, TableOptions(sheet="tuesday"))) == [(4, ORDERS[0])]


@pytest.mark.parametrize("options", [{"encoding": "klingon"}, {"encoding": "hex"}, {"timezone": "Mars/Base"}])
def test_unknown_options_are_named(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        TableOptions(**options)


@settings(max_examples=60)
@given(
    st.text(st.sampled_from("=+-@'\",; \né1a"), min_size=1).filter(lambda text: text == text.strip()),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_what_is_written_reads_back(tmp_path_factory, text, number):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    write_csv(path, ("id", "side", "period", "price"), [(text, "buy", 1, number)])
    assert [row for _, row in read_table(path, Order)] == [Order(text, "buy", 1, number)]


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*'0123456789,;.:-/"\n\0e ', "buy", "2026", "é", "Z", "+", "pm"])))
def test_any_cell_is_read_or_named(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    noise = "".join(pieces)
    for row in (f"a;buy;{noise};1", f"a;buy;1;{noise}"):
        path.write_text(f"id;side;period;price\n{row}", "utf-8")
        try:
            assert all(order.side == "buy" for _, order in read_table(path, Order))
        except InputError as error:
            assert error.line
