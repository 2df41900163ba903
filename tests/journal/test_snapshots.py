import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.live import wait_for
from tests.support.offline import ManualClock, OfflineMarket, order
from wattbook.journal import records, writer
from wattbook.journal.database import JournalError, reading
from wattbook.journal.writer import Journal
from wattbook.matching.hosted import HostedMarket
from wattbook.server import snapshots
from wattbook.server.audit import verify
from wattbook.server.engine import Engine
from wattbook.server.snapshots import WEEK


@pytest.fixture
def large(monkeypatch):
    """Any market counts as large, and its snapshot as many pieces."""
    monkeypatch.setattr(snapshots, "_SMALL_ITEMS", 0)
    monkeypatch.setattr(writer, "_PIECE_BYTES", 500)
    monkeypatch.setattr(writer, "_LEAST_BYTES_BETWEEN_SNAPSHOTS", 1000)


def stored(folder):
    with reading(folder) as database:
        pieces = {record for (record,) in database.execute("SELECT record FROM snapshot_pieces")}
        return records.snapshot_records(database), pieces


def trade_until_due(market):
    while not market.journal.snapshot_due:
        market.send("ann", [order(f"{market.market.seq}-{number}") for number in range(20)])
    return market.journal.head[0]


def finish(market):
    wait_for(lambda: market.engine.snapshots.step() or not market.engine.snapshots.busy)


def test_a_large_market_trades_on_while_another_process_takes_its_snapshot(tmp_path, large, monkeypatch):
    monkeypatch.setattr(HostedMarket, "snapshot", None)  # not in this process
    taken = []
    with OfflineMarket(tmp_path) as market:
        for _ in range(3):
            taken.insert(0, trade_until_due(market))
            market.engine.snapshots.step()
            market.send("bo", order(f"s{taken[0]}", "sell"))
            finish(market)
        assert stored(tmp_path) == (taken[:2], set(taken[:2]))
        assert verify(tmp_path).snapshots == 2
    with OfflineMarket(tmp_path) as again:
        assert again.market.state_hash() == market.market.state_hash()
        assert again.journal.bytes_since_snapshot < 500


def test_a_stop_after_any_step_leaves_a_sound_journal(tmp_path, large):
    with OfflineMarket(tmp_path / "data") as market:
        for _ in range(2):
            trade_until_due(market)
            market.engine.save_snapshot()
        steps = market.journal.snapshot_steps(trade_until_due(market), market.market.snapshot())
        copies = [shutil.copytree(tmp_path / "data", tmp_path / str(step)) for step, _ in enumerate(steps)]
    assert len(copies) > 10
    for copy in copies[:: len(copies) // 8]:
        assert verify(copy).snapshots == 2
        with OfflineMarket(copy) as again:
            assert again.market.state_hash() == market.market.state_hash()
            again.send("ann", order("later"))
            again.engine.save_snapshot()
        whole, pieces = stored(copy)
        assert pieces == set(whole)


def test_a_killed_process_costs_only_its_snapshot(tmp_path, large, monkeypatch, caplog):
    started = []
    popen = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    with OfflineMarket(tmp_path) as market:
        trade_until_due(market)
        market.engine.snapshots.step()
        started[0].kill()
        finish(market)
        assert "no snapshot after record" in caplog.text
        assert stored(tmp_path) == ([], set())
        trade_until_due(market)
        market.engine.snapshots.step()
        market.engine.save_snapshot()
        assert started[1].returncode is not None
        assert verify(tmp_path).snapshots == 1


def test_the_first_snapshot_of_each_week_is_kept(tmp_path):
    clock, weeks = ManualClock(), []
    for _ in range(2):
        with OfflineMarket(tmp_path, clock=clock) as market:
            for _ in range(8):
                before = market.market.time
                clock.time += 2 * 24 * 3600
                market.send("ann", {"type": "cancel_all", "id": str(clock.time)})
                if before and before // WEEK != clock.time // WEEK:
                    weeks.insert(0, (market.journal.head[0], clock.time))
                market.engine.save_snapshot()
    assert len(weeks) >= 4
    with reading(tmp_path) as database:
        assert records.kept_snapshots(database) == weeks
        for record, time in weeks:
            assert HostedMarket.restored(records.snapshot_state(database, record)).time == time
    assert len(weeks) <= verify(tmp_path).snapshots <= len(weeks) + 2
    with closing(sqlite3.connect(tmp_path / "journal.sqlite", isolation_level=None)) as database:
        database.execute("UPDATE snapshots SET state = 'x' WHERE record = ?", (weeks[-1][0],))
    with pytest.raises(JournalError, match=f"snapshot after record {weeks[-1][0]} "):
        verify(tmp_path)


def test_verify_is_not_troubled_by_snapshots_that_are_pruned_meanwhile(tmp_path, large, monkeypatch):
    def prune(*_):
        for _ in range(2):
            market.send("ann", order(f"o{market.market.seq}"))
            market.engine.save_snapshot()

    def listed_and_pruned(database, listed=records.snapshot_records):
        found = listed(database)
        prune()
        return found

    with OfflineMarket(tmp_path) as market:
        prune()
        assert verify(tmp_path, prune).snapshots == 2
        monkeypatch.setattr(records, "snapshot_records", listed_and_pruned)
        assert verify(tmp_path).snapshots == 2


def test_a_journal_of_format_1_is_replayed_only_once(tmp_path):
    shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "data")
    rules = records.read_configuration(tmp_path / "data")
    with Journal(tmp_path / "data") as journal:
        state_hash = Engine(journal, rules, ManualClock()).market.state_hash()
    with Journal(tmp_path / "data") as journal:
        assert Engine(journal, rules, ManualClock()).market.state_hash() == state_hash
        assert journal.bytes_since_snapshot == 0
        assert journal.newest_snapshot(HostedMarket.can_resume_from)[0] == journal.head[0]
