import csv
import gzip
import json
from importlib.resources import files

import pytest

from wattbook import Cancel, Flexible, InputError, Leg, Limit, Modify, Option
from wattbook.formats import open_stream, read_case
from wattbook.formats.cases import bundled_cases
from wattbook.protocol.codec import Undecodable, decode_command

EXAMPLES = files("wattbook") / "examples"
ORDER = {"id": "a", "side": "buy", "period": 1, "price": 5, "quantity": 2}
HEADER = "id,participant,side,period,price,quantity,option,priority,type,order\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "stream"  # no ending: the content tells the format
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(open_stream(path, **options))

    return read


def lines(*documents):
    return "".join(json.dumps(document) + "\n" for document in documents)


def test_the_two_bundled_streams_hold_the_same_commands():
    from_csv = list(open_stream(EXAMPLES / "orders.csv"))
    assert from_csv[0] == (1797926400.0, "solar-farm", Limit("s1", "sell", "2026-12-22T10:00:00Z", 48, 1.5))
    assert from_csv == [row for row in open_stream(EXAMPLES / "orders.jsonl") if row in from_csv]
    assert [type(command) for _, _, command in from_csv[3:6]] == [Limit, Modify, Cancel]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.rstrip().encode()),
        lambda text: text.replace('"time": "2026-12-22T', '"time": "22.12.2026 ').encode(),
    ],
)
def test_json_lines_as_people_save_them(read, save):
    text = (EXAMPLES / "orders.jsonl").read_text()
    assert read(save(text)) == read(text)


def test_type_participant_and_time_are_optional(read):
    cancel = {"type": "cancel", "id": "type", "order": "a", "participant": 7, "time": 5}
    assert read(lines(ORDER, cancel, ORDER | {"id": "type", "participant": None})) == [
        (None, "", Limit("a", "buy", 1, 5, 2)),
        (5.0, "7", Cancel("type", "a")),
        (None, "", Limit("type", "buy", 1, 5, 2)),
    ]


@pytest.mark.parametrize(
    "fault", [{"colour": 1}, {"price": float("nan")}, {"side": "hold"}, {"type": "swap"}, {"quantity": "2"}]
)
def test_an_invalid_command_is_rejected_as_it_would_be_live(read, fault):
    live = decode_command(json.dumps({"type": "limit"} | ORDER | fault).encode())
    assert isinstance(live, Undecodable)
    assert [command for _, _, command in read(lines(ORDER | fault, ORDER))] == [
        live,
        Limit("a", "buy", 1, 5, 2),
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"id": "b", ', "not valid JSON"),
        ("17", "not a JSON object"),
        ('{"id": ' + "[" * 100_000, "not valid JSON"),
        (json.dumps(ORDER | {"time": "soon"}), "field 'time'"),
        (json.dumps(ORDER | {"time": 20261222100000}), "field 'time'"),
        (json.dumps(ORDER | {"participant": ["x"]}), "field 'participant'"),
    ],
    ids=lambda text: text[-20:],
)
def test_an_unreadable_line_stops_the_stream_with_its_number(read, line, message):
    with pytest.raises(InputError, match=f"line 2002.*{message}"):
        read(lines(ORDER) * 2000 + "\n" + line)


def test_in_csv_too_an_invalid_command_is_only_rejected(read):
    rows = "a,x,hold,1,5,2\nb,x,buy,1,NaN,2\nc,x,buy,1,,2\nd,x,,,,,,,swap\ne,x,,,,,,,Cancel All\n"
    *bad, good = (command for _, _, command in read(HEADER + rows))
    assert [row.reason for row in bad] == ["malformed", "invalid_price", "malformed", "unknown_command"]
    assert type(good).__name__ == "CancelAll"
    with pytest.raises(InputError, match="line 2, field 'price': 'five' is not a number"):
        read(HEADER + "a,x,buy,1,five,2\n")
    with pytest.raises(InputError, match="field 'quantity': the column is missing"):
        read("id,side,period,price\n")


def test_a_flexible_order_stands_at_its_first_leg_and_is_whole_before_its_cancellation(read):
    rows = "f,x,buy,1,5,2,early,high\na,y,sell,1,9,1\nf,x,buy,2,6,3,early\n"
    rows += "f,x,buy,3,7,4,late\nc,x,,,,,,,cancel,f\n"
    options = (Option("early", (Leg(1, 5, 2), Leg(2, 6, 3)), "high"), Option("late", (Leg(3, 7, 4),)))
    assert [command for _, _, command in read(HEADER + rows)] == [
        Flexible("f", "buy", options),
        Limit("a", "sell", 1, 9, 1),
        Cancel("c", "f"),
    ]


def test_legs_with_times_of_their_own_stay_one_order(read):
    rows = "time,id,side,period,price,quantity,option\n1,f,buy,1,5,2,x\n2,f,buy,2,5,2,x\n3,a,sell,1,9,1\n"
    assert [(time, command.id) for time, _, command in read(rows)] == [(1, "f"), (3, "a")]


def test_a_book_file_is_also_a_stream():
    path = bundled_cases()["three-vpps"] / "book.csv"
    streamed = [command.options for _, _, command in open_stream(path) if isinstance(command, Flexible)]
    assert streamed == [order.options for order in read_case(path).book.flexible]


def test_a_damaged_first_lobster_row_is_no_title(read):
    with pytest.raises(InputError, match="line 1, field 'time'"):
        read("n/a,1,11,18,5853300,1\n34200.1,1,12,18,5853300,1\n")


def test_the_epex_layout_of_2020_reads_like_the_later_one(cases, read):
    path = cases / "streams" / "epex_NL_20210625.csv"
    header, *rows = csv.reader(path.read_text().splitlines())
    spaced = [
        "".join(f" {letter}" if letter.isupper() else letter for letter in name).strip() for name in header
    ]
    cells = [["" if cell == "0.0" else cell.replace("+00:00", "Z") for cell in row] for row in rows]
    titled = "# Continuous orders\n" + "\n".join(map(";".join, [spaced, *cells]))
    assert read(titled) == read("\n" + path.read_text())


def test_an_unknown_format_is_named(read):
    with pytest.raises(InputError, match="'xml' is not one of jsonl"):
        read("", format="xml")
