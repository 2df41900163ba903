import csv
import json
import shlex
from decimal import Decimal as D

import pytest

from tests.support.cli import wattbook
from tests.support.docs import blocks
from wattbook import Market
from wattbook.journal.digest import events_digest
from wattbook.journal.writer import Journal
from wattbook.protocol.commands import Limit, Meter, Reading
from wattbook.protocol.entries import Advance, Configure, Register, Submit
from wattbook.protocol.periods import parse_time
from wattbook.protocol.settings import Settings
from wattbook.protocol.topics import OPERATOR

PAGE = "docs/settlement.md"
TEN = "2026-12-22T10:00:00Z"
TRADING = [
    Configure(Settings()),
    Advance(parse_time("2026-12-22T08:00:00Z")),
    Register("idle"),
    Submit("school-roof", [Limit("s", "sell", TEN, 48.0001, 2.001)]),
    Submit("bakery", [Limit("b", "buy", TEN, 52.0, 2.001)]),
]
PAID = D("50.00005") * D("2.001")


def record(folder, *entries):
    market = Market(live=True)
    events = [event for entry in entries for event in market.run(entry)]
    with Journal(folder) as journal:
        journal.commit(entries, market.seq, events_digest(events), {}, {})
    return folder


def settle_json(*arguments):
    return json.loads(wattbook("settle", *arguments, "--json").stdout, parse_float=D)


def test_the_manuals_commands(tmp_path):
    record(tmp_path / "market-data", *TRADING)
    (tmp_path / "meters.csv").write_text(blocks(PAGE, "csv")[0])
    lines = blocks(PAGE, "sh")[0].splitlines()
    plain, metered, own = (wattbook(*shlex.split(line)[1:], cwd=tmp_path).stdout for line in lines)

    assert "no meter readings" in plain and "100.05" in plain and "idle" in plain
    # The bakery drew 0.249 more than it bought, and the roof gave 0.201 less than it sold.
    balances = {line.split()[0]: line.split()[-1] for line in metered.splitlines() if "." in line}
    assert balances == {
        "bakery": "-119.97",
        "idle": "0.00",
        "school-roof": "83.97",
        "(grid)": "36.00",
        "Sum": "0.00",
    }
    files = {path.name: path.read_text("utf-8") for path in (tmp_path / "statements").iterdir()}
    assert set(files) == {"accounts.csv", "lines.csv", "imbalances.csv", "unmetered.csv", "report.html"}
    assert not any("school-roof" in text for text in (own, *files.values()))
    assert [D(row["amount"]) for row in csv.DictReader(files["lines.csv"].splitlines())] == [-PAID]


def test_json_is_exact_and_files_override_the_journal_and_the_flags(tmp_path):
    readings = Meter("m", (Reading("bakery", TEN, -9.0), Reading("school-roof", TEN, 3.001)))
    data = record(tmp_path / "data", *TRADING, Submit(OPERATOR, [readings]))
    (tmp_path / "meters.csv").write_text("participant;period;quantity\nbakery;22.12.2026 11:00;-1,001\n")
    (tmp_path / "prices.csv").write_text(f"period,grid_buying_price\n{TEN},7\n")
    found = settle_json(
        *("--data", data, "--meters", tmp_path / "meters.csv", "--grid-prices", tmp_path / "prices.csv"),
        *(
            "--grid-buying-price",
            20,
            "--no-pay-buyer-surplus",
            "--timezone",
            "Europe/Berlin",
            "--decimal",
            "comma",
        ),
    )
    balances = {name: each["balance"] for name, each in found["statements"].items()}
    assert balances == {"bakery": -PAID, "idle": 0, "school-roof": PAID + 7, "(grid)": -7}
    assert found["total"] == sum(balances.values()) == 0
    assert [(each["quantity"], each["price"]) for each in found["imbalances"]] == [(1, None), (1, 7)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--meters", "meters.csv"], "the grid's selling price is not known"),
        (["--participant", "bakry"], "did you mean 'bakery'?"),
        (["--grid-buying-price", "nan"], "must be a finite number"),
        (["--data", "nowhere"], "nowhere"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, flags, message):
    record(tmp_path / "data", *TRADING)
    (tmp_path / "meters.csv").write_text(blocks(PAGE, "csv")[0])
    done = wattbook("settle", "--data", "data", *flags, cwd=tmp_path, expect=2)
    assert message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
