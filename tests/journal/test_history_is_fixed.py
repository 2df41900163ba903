"""What was stored replays to the events and the money that it first gave, or else says that it does not.

Each golden folder was written by the release of its format, and its .json by that release. They hold a
network, auctions, resources, a premium, make-whole, meters and a snapshot. Never write them again.
"""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import fields

from tests.support.cli import wattbook, wattbook_json
from tests.support.offline import ManualClock, OfflineMarket, order
from wattbook import Market, Settings
from wattbook.journal import database, read_configuration, replay_folder
from wattbook.journal.replay import ChangedHistory
from wattbook.protocol.entries import REVISION
from wattbook.protocol.layouts import BEFORE_THE_SETTING_EXISTED
from wattbook.server.audit import verify

HERE = Path(__file__).parent
GOLDEN = ["format-1-feeder", "format-2-feeder"]

# The product with one rule altered, as a careless release might: every trade is at the resting order's price.
ALTERED = """
import os, sys
os.environ["WATTBOOK_INTERPRETED"] = "1"
from wattbook.matching.state import MarketState
configure = MarketState.configure
def altered(state, rules):
    configure(state, rules)
    state.midpoint = False
MarketState.configure = altered
from wattbook_clients.tools.cli.main import main
main()
"""

# Opens a folder for writing, and dies before the statement with this number.
KILLED = """
import os, sqlite3, sys
from wattbook.journal.writer import Journal
left, connect = int(sys.argv[2]), sqlite3.connect
def count(statement):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), 9)
def traced(*arguments, **options):
    database = connect(*arguments, **options)
    if not options.get("uri"):
        database.set_trace_callback(count)
    return database
sqlite3.connect = traced
Journal(sys.argv[1]).close()
"""


@pytest.fixture(params=GOLDEN)
def golden(request, tmp_path):
    shutil.copytree(HERE / request.param, tmp_path / "data")
    return tmp_path / "data", json.loads((HERE / f"{request.param}.json").read_text("utf-8"))


def reopened(folder):
    rules = read_configuration(folder)
    return OfflineMarket(folder, rules.settings, ManualClock("2026-12-22T10:30:00Z"), rules.buses)


def format_of(folder):
    with database.reading(folder) as connection:
        return database.format_of(connection)


def test_a_golden_folder_gives_its_events_and_statements(golden):
    folder, expected = golden
    events = [event for _, caused in replay_folder(folder, Market(live=True)) for event in caused]
    for found, first in zip(json.loads(msgspec.json.encode(events)), expected["events"], strict=True):
        assert found | {"detail": None} == first | {"detail": None}
    statements = wattbook_json("settle", "--data", folder)["statements"]
    assert {name: one["balance"] for name, one in statements.items()} == expected["balances"]
    assert expected["lines"] == [
        [name, line["period"], line["item"], line["bought"], line["sold"], line["amount"]]
        for name, one in statements.items()
        for line in one["lines"]
    ]
    assert verify(folder).state_hash == expected["state_hash"]


def test_a_golden_folder_gives_first_answers_and_goes_on_trading(golden):
    folder, expected = golden
    chain = verify(folder)
    with reopened(folder) as market:
        assert market.market.state_hash() == expected["state_hash"]
        for sent in expected["answers"]:
            [answer] = market.send(sent["participant"], sent["command"])
            assert answer | {"detail": None} == sent["answer"] | {"detail": None}
        trade = market.send("eve", order("new", "sell", 1, 0.1, hour=14, bus="b"))[1]
        assert (trade["buy_order"], trade["price"]) == ("open", 11)
        state_hash = market.market.state_hash()
    assert (format_of(folder), verify(folder).state_hash) == (database.FORMAT, state_hash)
    with database.reading(folder) as connection:
        stored = connection.execute("SELECT hash FROM records WHERE number = ?", (chain.records,)).fetchone()
    assert stored[0].hex() == chain.chain_hash  # one that was noted before the upgrade still proves something


def test_the_migration_survives_a_kill_before_each_of_its_statements(tmp_path):
    expected = json.loads((HERE / "format-1-feeder.json").read_text("utf-8"))
    formats = []
    for step in range(30):
        folder = shutil.copytree(HERE / "format-1-feeder", tmp_path / str(step))
        ended = subprocess.run([sys.executable, "-c", KILLED, folder, str(step)]).returncode
        formats.append(format_of(folder))
        assert verify(folder).state_hash == expected["state_hash"]
        with reopened(folder) as market:
            assert market.market.state_hash() == expected["state_hash"]
        if ended == 0:
            break
        assert ended == -9
    assert formats.count(1) > 6
    assert (formats, formats[-1], ended) == (sorted(formats), database.FORMAT, 0)


@pytest.fixture
def traded_at_50(tmp_path):
    with OfflineMarket(tmp_path) as market:
        market.send("ann", order("a", "sell", 40))
        market.send("bo", order("b", "buy", 60))
    return tmp_path


@pytest.mark.parametrize("command", ["settle --data", "verify --data", "replay", "serve --port 0 --data"])
def test_altered_rules_stop_at_the_first_record_that_differs(traded_at_50, command):
    done = subprocess.run(
        [sys.executable, "-c", ALTERED, *command.split(), traded_at_50],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "record 2 of the journal does not replay as it ran" in done.stderr


def test_altered_rules_are_caught_in_format_1_too(tmp_path):
    folder = shutil.copytree(HERE / "format-1-feeder", tmp_path / "data")
    done = subprocess.run(
        [sys.executable, "-c", ALTERED, "settle", "--data", folder], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "record 2 of the journal does not replay as it ran" in done.stderr


def test_a_digest_cannot_be_dropped_or_changed(traded_at_50):
    with closing(sqlite3.connect(traded_at_50 / "journal.sqlite", isolation_level=None)) as connection:
        connection.execute("UPDATE records SET digest = NULL WHERE number = 2")
    assert "record 2 " in wattbook("verify", "--data", traded_at_50, expect=1).stderr


def test_nothing_of_a_record_that_differs_is_yielded(traded_at_50):
    class Dearer(Market):
        def run(self, entry):
            events = super().run(entry)
            return [
                msgspec.structs.replace(one, price=51.0) if hasattr(one, "price") else one for one in events
            ]

    seen = []
    with pytest.raises(ChangedHistory, match="record 2 "):
        for _, events in replay_folder(traded_at_50, Dearer(live=True)):
            seen += events
    assert [event.id for event in seen] == ["a"]


def paths(value, prefix):
    for field in fields(value):
        inner = getattr(value, field.name)
        if isinstance(inner, msgspec.Struct) and f"{prefix}{field.name}" not in BEFORE_THE_SETTING_EXISTED:
            yield from paths(inner, f"{prefix}{field.name}.")
        else:
            yield f"{prefix}{field.name}"


def test_every_setting_since_format_1_says_what_its_absence_means(tmp_path):
    folder = shutil.copytree(HERE / "format-1-feeder", tmp_path / "data")
    with database.reading(folder) as connection:
        stored = json.loads(
            connection.execute("SELECT value FROM latest WHERE name = 'configuration'").fetchone()[0]
        )

    def is_stored(path):
        table = stored
        for name in path.split("."):
            if name not in table:
                return False
            table = table[name]
        return True

    newer = {path for path in paths(Settings(), "settings.") if not is_stored(path)}
    assert newer | {"revision"} == set(BEFORE_THE_SETTING_EXISTED)
    rules = read_configuration(folder)
    assert (rules.revision, rules.settings.auction.make_whole) == (1, "operator")
    with reopened(folder) as market:
        market.send("ann", order("a", hour=14))
    assert read_configuration(folder).revision == REVISION


def test_a_copy_made_with_vacuum_gets_its_write_ahead_log_back(traded_at_50):
    (copy := traded_at_50 / "copy").mkdir()
    with closing(sqlite3.connect(traded_at_50 / "journal.sqlite")) as connection:
        connection.execute("VACUUM INTO ?", (str(copy / "journal.sqlite"),))
    with OfflineMarket(copy) as market, database.reading(copy) as reader:
        reader.execute("BEGIN").execute("SELECT * FROM records").fetchone()
        assert market.send("ann", order("while it is read"))[0]["type"] == "accepted"
