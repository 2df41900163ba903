import json
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import bcrypt
import pytest

from tests.support.live import wait_for
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.topics import is_name
from wattbook.server.broker import Participants, dashboard_login, engine_login
from wattbook.server.broker import participants as participants_module


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def participants(folder):
    return Participants(folder)


def names(participants):
    return [each.name for each in participants.listing()]


def test_participants_are_listed_with_their_buses(participants):
    participants.add("alice", ["7", " 07 ", "7", "Süd"])
    participants.add("bob")
    assert [(each.name, each.buses) for each in participants.listing()] == [
        ("alice", ("7", "07", "Süd")),
        ("bob", ()),
    ]
    participants.remove("alice")
    assert names(participants) == ["bob"]


def test_only_hashes_are_stored_and_only_for_their_owner(participants, folder):
    password = participants.add("alice")
    assert password != participants.add("bob")
    assert bcrypt.checkpw(password.encode(), participants.listing().get("alice").hashes.nats.encode())
    for path in folder.iterdir():
        assert password.encode() not in path.read_bytes()
    if os.name == "posix":
        assert {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()} == {0o600}
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "a b", "engine.local", "x" * 65, "bob\n", "é"])
def test_a_name_that_could_escape_its_topic_is_refused(participants, folder, name):
    with pytest.raises(InputError, match="not a valid participant name"):
        participants.add(name)
    assert not folder.exists()


@pytest.mark.parametrize("bus", ["", "  ", "a\nb", "x" * 257, "\udcff"])
def test_a_bad_bus_is_refused(participants, bus):
    with pytest.raises(InputError, match="not a bus name"):
        participants.add("alice", [bus])


def test_a_taken_name_keeps_its_password_and_an_unknown_one_gets_a_hint(participants):
    participants.add("alice")
    before = participants.listing()
    with pytest.raises(InputError, match="already a participant"):
        participants.add("alice")
    with pytest.raises(InputError, match="did you mean 'alice'"):
        participants.remove("alise")
    assert participants.listing() == before


def test_the_number_of_participants_is_limited(participants, monkeypatch):
    monkeypatch.setattr(participants_module, "MAX_PARTICIPANTS", 1)
    participants.add("alice")
    with pytest.raises(InputError, match="at most 1 participants"):
        participants.add("bob")


def test_a_name_added_again_is_another_registration(participants):
    participants.add("alice")
    first = participants.listing().get("alice").token
    participants.remove("alice")
    participants.add("alice")
    assert participants.listing().get("alice").token != first


def test_concurrent_processes_lose_no_change(participants, folder):
    script = (
        "import sys; from wattbook.server.broker import Participants\n"
        "for n in range(25): Participants(sys.argv[1]).add(f'{sys.argv[2]}{n}')"
    )
    writers = [subprocess.Popen([sys.executable, "-c", script, folder, prefix]) for prefix in "abc"]
    while any(writer.poll() is None for writer in writers):
        listing = participants.listing()
        assert len(listing.participants) == listing.revision
    assert sorted(names(participants)) == sorted(f"{prefix}{n}" for prefix in "abc" for n in range(25))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: json.dumps({"format": 2, "participants": {"new": "shape"}}), "format 2 is newer"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"alice"', '"#"'), "the name '#' is invalid"),
        (lambda text: text.replace('"bob"', '"alice"'), "repeated"),
        (lambda text: text.replace('"$7$', '"x\\nroot:$7$'), "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_untouched(participants, folder, damage, cause):
    participants.add("alice")
    participants.add("bob")
    path = folder / "participants.json"
    path.write_text(content := damage(path.read_text()))
    for action in (participants.listing, lambda: participants.add("eve"), lambda: participants.remove("bob")):
        with pytest.raises(InputError, match=rf"participants\.json: .*{cause}"):
            action()
    assert path.read_text() == content


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_file_survives_a_windows_editor(participants, folder, encoding):
    participants.add("alice", ["Süd"])
    before, path = participants.listing(), folder / "participants.json"
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert participants.listing() == before


def test_a_change_is_reported_until_it_is_acknowledged(participants, folder):
    assert participants.changed()
    participants.acknowledge(participants.listing())
    assert not participants.changed()
    Participants(folder).add("alice")
    seen = participants.listing()
    assert participants.changed()
    Participants(folder).add("bob")
    participants.acknowledge(seen)
    assert participants.changed()
    participants.acknowledge(participants.listing())
    assert not participants.changed()
    (folder / "participants.json").unlink()
    assert participants.changed()


def test_a_command_waits_for_its_own_change_to_be_applied(participants, folder):
    command = Participants(folder)
    command.add("alice")
    assert command.wait_until_applied() is False
    with participants.serving():
        earlier = participants.listing()
        command.add("bob")
        participants.acknowledge(earlier)
        with pytest.raises(WattbookError, match=r"saved, but the market .* has not applied it"):
            command.wait_until_applied(seconds=0.05)
        participants.acknowledge(participants.listing())
        assert command.wait_until_applied() is True
    assert command.wait_until_applied() is False


def test_a_command_stops_waiting_when_the_server_is_killed(participants, folder):
    script = (
        "import sys; from wattbook.server.broker import Participants\n"
        "with Participants(sys.argv[1]).serving(): print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        server.stdout.readline()
        participants.add("alice")
        with pytest.raises(WattbookError, match="has not applied"):
            participants.wait_until_applied(seconds=0)
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(participants.wait_until_applied)
            wait_for(waiting.running, what="the wait to begin")
            server.kill()
            assert waiting.result() is False


def test_the_engine_and_the_dashboard_keep_logins_that_no_participant_can_take(folder):
    engine, dashboard = engine_login(folder, "north"), dashboard_login(folder, "north")
    assert (engine, dashboard) == (engine_login(folder, "north"), dashboard_login(folder, "north"))
    assert engine.password != dashboard.password
    assert engine.password not in repr(engine)
    assert not is_name(engine.user)
    assert not is_name(dashboard.user)
    (folder / "engine.key").write_text("")
    with pytest.raises(InputError, match=r"engine\.key: the key is damaged"):
        engine_login(folder, "north")
