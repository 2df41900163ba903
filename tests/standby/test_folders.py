"""`broker-config --standby`, and the files that two folders keep in step."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.standby.rig import Rig
from tests.support.cli import wattbook
from tests.support.offline import ManualClock, OfflineMarket, order
from wattbook.hosting.host import rules_for
from wattbook.journal.writer import Journal
from wattbook.server.audit import verify
from wattbook.server.broker import Participants
from wattbook.server.engine import Engine
from wattbook.server.standby.folder import SharedFiles


def names(folder):
    return {one.name for one in Participants(folder).listing()}


def test_both_folders_are_prepared_and_a_lost_one_changes_no_login(tmp_path):
    rig = Rig(tmp_path, 'market = "north"')
    first, second = rig.folders.values()
    assert list(rig.setup) == ["url", "markets", "files", "commands", "engines"]
    assert [command[command.index("--data") + 1] for command in rig.setup["engines"]] == [
        str(first),
        str(second),
    ]
    assert not any(Path(file).is_relative_to(first) for file in rig.setup["files"])
    assert Participants(first).listing().participants == Participants(second).listing().participants
    assert (second / "market.toml").read_text() == 'market = "north"'
    assert Path(rig.setup["files"][-1]).stat().st_mode & 0o077 == 0
    assert 'sync_interval: "always"' in Path(rig.setup["files"][0]).read_text()
    assert "one of two" in wattbook("serve", "--data", second, "--port", 0, expect=2).stderr

    access = rig.access
    Participants(second).add("carol")
    shutil.rmtree(first)
    rig.configure()
    assert (rig.access, rig.setup["markets"]) == (access, ["north"])
    assert names(first) == names(second) == {"buyer", "seller", "operator", "carol"}
    assert '"carol"' in Path(rig.setup["files"][0]).read_text()


def test_a_market_that_has_traded_gets_a_standby_once_it_is_stopped(tmp_path):
    command = ["broker-config", "nats", "--data", tmp_path / "a", "--standby", tmp_path / "b", "--nodes", 3]
    with OfflineMarket(tmp_path / "a") as market:
        market.send("ann", order("a"))
        assert "stop this market first" in wattbook(*command, expect=2).stderr
    assert "--standby" in wattbook(*command).stdout
    assert verify(tmp_path / "b") == verify(tmp_path / "a")
    with OfflineMarket(tmp_path / "c") as market:
        market.send("bo", order("b"))
    command[5] = tmp_path / "c"
    assert "a journal of its own" in wattbook(*command, expect=2).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("broker-config nats --standby b", "3 to 5 nodes"),
        ("broker-config mosquitto --standby b", "needs `broker-config nats`"),
        ("broker-config nats --nodes 3 --standby a/b", "a folder of its own"),
        ("broker-config nats --nodes 3 --standby b --log-port 1884", "another --log-port"),
        (
            "serve --standby none.json",
            "the file that `broker-config --standby` wrote",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(tmp_path, words, cause):
    assert cause in wattbook(*words.split(), "--data", "a", cwd=tmp_path, expect=2).stderr
    assert not list(tmp_path.iterdir())


def test_without_the_option_no_nats_client_is_loaded():
    code = (
        "import sys, wattbook.server.service, wattbook_clients.tools.cli.main; print('nats' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.fixture
def pair(tmp_path):
    """Two folders' files, and one journal in place of the log between them."""
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "market.toml").write_text("horizon_hours = 10")
    Participants(tmp_path / "a").add_many(["ann", "bo"])
    files = {name: SharedFiles(tmp_path / name, "local", None) for name in "ab"}
    with Journal(tmp_path / "log") as journal:

        def lead(name):
            setup = next(iter(files[name].setups(journal)))
            engine = Engine(journal, rules_for(setup.settings, setup.base), ManualClock())
            participants = files[name].share(engine, setup)
            listing = participants.listing()
            engine.commit()
            participants.acknowledge(listing)
            other = files["b" if name == "a" else "a"]
            other.heard_of({"setup": b"", "participants": b""})
            other.follow(journal)
            return setup.settings.horizon_hours

        lead("a")
        yield lead


def test_an_edit_applies_when_its_engine_becomes_active_and_a_stale_file_never(tmp_path, pair):
    (tmp_path / "b" / "market.toml").write_text("horizon_hours = 20 # ours")
    assert [pair("a"), pair("b"), pair("a")] == [10, 20, 20]
    assert (tmp_path / "a" / "market.toml").read_text() == "horizon_hours = 20 # ours"
    (tmp_path / "b" / "market.toml").write_text("horizon_hours = ")
    assert pair("b") == 20
    assert (tmp_path / "b" / "market.toml.old").read_text() == "horizon_hours = "


def test_participants_changed_in_both_folders_are_merged(tmp_path, pair):
    first, second = Participants(tmp_path / "a"), Participants(tmp_path / "b")
    first.remove("ann")
    second.remove("bo")
    first.add_many(["cy", "both"])
    second.add_many(["di", "both"])
    winner = first.listing().get("both")
    pair("a")
    assert names(tmp_path / "b") == {"cy", "di", "both"}
    pair("b")
    assert first.listing().participants == second.listing().participants
    assert second.listing().get("both") == winner
