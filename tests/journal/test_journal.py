import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.cli import wattbook
from tests.support.offline import ManualClock, OfflineMarket, order
from wattbook import InputError, Settings
from wattbook.journal import writer
from wattbook.journal.database import JournalError
from wattbook.server.audit import verify


def edit(folder, statement):
    with closing(sqlite3.connect(folder / "journal.sqlite", isolation_level=None)) as database:
        database.execute(statement)


@pytest.fixture
def traded(tmp_path):
    """Ten records, a snapshot after the fourth and the eighth, and the state hash at the end."""
    with OfflineMarket(tmp_path) as market:
        for number in range(1, 11):
            market.send(
                "ann" if number % 2 else "bo",
                order(f"o{number}", "buy" if number % 2 else "sell", 50, number),
            )
            if number in (4, 8):
                market.engine.save_snapshot()
        return market.market.state_hash()


def test_a_restart_restores_the_book_and_the_answers(tmp_path, traded):
    with OfflineMarket(tmp_path) as market:
        assert market.market.state_hash() == traded
        assert market.send("ann", order("o1")) == [
            {"type": "accepted", "seq": 1, "participant": "ann", "id": "o1"}
        ]
        assert market.send("ann", order("o9", quantity=9))[0]["type"] == "accepted"
        assert market.send("ann", order("o9"))[0]["reason"] == "duplicate_id"
        assert market.market.state_hash() == traded == verify(tmp_path).state_hash


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("UPDATE records SET entries = replace(entries, '50', '51') WHERE number IN (3, 6)", "record 3 "),
        ("UPDATE records SET entries = 'é' WHERE number = 10", "record 10 "),
        ("UPDATE records SET seq = seq + 1 WHERE number = 2", "record 2 "),
        ("UPDATE records SET hash = zeroblob(32) WHERE number = 7", "record 7 "),
        ("DELETE FROM records WHERE number = 5", "record 5 "),
        ("DELETE FROM records WHERE number = 1", "record 1 "),
        ("DELETE FROM records WHERE number > 9", "record 10 "),
        ("DELETE FROM history WHERE rowid = 1", "record 2 "),
        ("UPDATE snapshots SET state = 'x' WHERE record = 8", "snapshot after record 8 "),
    ],
)
def test_verify_names_the_first_damage(tmp_path, traded, statement, named):
    edit(tmp_path, statement)
    with pytest.raises(JournalError, match=named):
        verify(tmp_path)


def test_verify_reports_a_torn_file_in_one_line(tmp_path, traded):
    os.truncate(tmp_path / "journal.sqlite", 5000)
    done = wattbook("verify", "--data", tmp_path, "--json", expect=1)
    assert len(done.stderr.splitlines()) == 1
    assert done.stdout.startswith('{"ok":false')
    assert "not a data folder" in wattbook("verify", "--data", tmp_path / "none", expect=2).stderr


@pytest.mark.parametrize("damaged", ["8", "4, 8"])
def test_a_restart_does_without_damaged_snapshots(tmp_path, traded, damaged):
    edit(tmp_path, f"UPDATE snapshots SET state = substr(state, 2) WHERE record IN ({damaged})")
    with OfflineMarket(tmp_path) as market:
        assert market.market.state_hash() == traded


def test_a_restart_refuses_a_damaged_record(tmp_path, traded):
    edit(tmp_path, "UPDATE records SET entries = replace(entries, '50', '51') WHERE number = 9")
    with pytest.raises(JournalError, match="record 9 "):
        OfflineMarket(tmp_path)


@pytest.mark.parametrize("command", ["serve", "verify", "settle"])
def test_a_newer_format_is_refused_untouched(tmp_path, traded, command):
    edit(tmp_path, "PRAGMA user_version = 3")
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    assert "format 3 is newer" in wattbook(command, "--data", tmp_path, expect=2).stderr
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_snapshots_fall_due_and_only_two_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_LEAST_BYTES_BETWEEN_SNAPSHOTS", 2000)
    saved = 0
    with OfflineMarket(tmp_path) as market:
        for number in range(150):
            market.send("ann", order(str(number), tif="ioc"))
            if market.journal.snapshot_due:
                market.engine.save_snapshot()
                saved += 1
    assert 2 < saved < 20
    assert verify(tmp_path).snapshots == 2


def test_a_clock_that_steps_back_reopens_no_gate(tmp_path):
    with OfflineMarket(tmp_path, clock=ManualClock("2026-12-22T09:56:00Z")) as market:
        market.send("ann", order("a", hour=11))
        market.clock.time -= 7200
        assert market.send("ann", order("b"))[0]["reason"] == "gate_closed"
    with OfflineMarket(tmp_path) as market:
        assert market.send("ann", order("c"))[0]["reason"] == "gate_closed"
        assert market.send("ann", order("d", hour=11))[0]["type"] == "accepted"


def test_new_rules_apply_from_the_restart_and_old_records_replay_under_the_old(tmp_path, traded):
    with OfflineMarket(tmp_path, Settings(trade_price="resting")) as market:
        assert market.send("ann", order("new", price=60))[1]["price"] == 50
        assert verify(tmp_path).state_hash == market.market.state_hash()
    with pytest.raises(InputError, match=r"lot = 0\.001, not 1"):
        OfflineMarket(tmp_path, Settings(lot=1))
    with pytest.raises(InputError, match="a network cannot be added"):
        OfflineMarket(tmp_path, buses=("1",))


def test_a_copy_taken_after_a_crash_holds_every_commit(tmp_path):
    with OfflineMarket(tmp_path / "data") as market:
        market.send("ann", order("a"))
        shutil.copytree(tmp_path / "data", tmp_path / "odd #?% name")
        assert verify(tmp_path / "odd #?% name").state_hash == market.market.state_hash()
