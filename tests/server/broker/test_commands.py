"""`wattbook participant` and `wattbook broker-config`, without a running market."""

import os
import shlex
import stat
import subprocess
from pathlib import Path

import pytest

from tests.support import brokers
from tests.support.brokers import Certificates, ExternalBroker, PlainClient
from tests.support.cli import wattbook
from tests.support.docs import blocks
from wattbook.protocol.errors import InputError
from wattbook.server.broker import Participants
from wattbook.server.broker.programs import find_program


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return brokers.run(*shlex.split(line))


def run_json(line):
    return brokers.run_json(*shlex.split(line))


def test_participants_are_added_listed_and_removed():
    added = run_json("participant add alice --bus 7 --bus 012 --data d")
    assert added == {"name": "alice", "password": added["password"]}
    assert len(run("participant add bob --data d").stdout.splitlines()[-1]) == len(added["password"]) == 32
    assert run_json("participant list --data d") == {
        "participants": [{"name": "alice", "buses": ["7", "012"]}, {"name": "bob", "buses": []}]
    }
    assert run_json("participant remove bob --data d") == {"name": "bob", "removed": True}
    table = run("participant list --data d").stdout
    assert "7, 012" in table
    assert "bob" not in table


def test_bad_input_is_one_line_and_exit_code_2():
    done = wattbook("participant", "add", "a/b", "--data", "d", "--json", expect=2)
    assert done.stdout == ""
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("participant list --data typo", "typo: there is no such folder"),
        ("participant remove alice --data typo", "'alice' is not a participant in typo"),
        ("participant add bob --data b --password-from a", "'bob' is not a participant in a"),
        ("participant add bob --data a --credit -1", "credit must be a number from 0"),
        ("participant add bob --data a --max-export-mw nan", "max_export_mw must be a number from 0"),
        ("participant add bob --data a/participants.json", "not a folder"),
        ("broker-config nats --data a --data b", "2 data folders hold a market called 'local'"),
        ("broker-config nats --data a --data b --market-name x", "one --market-name for each"),
        ("broker-config nats --data a --data b --market-name x --market-name y", "--password-from"),
        ("broker-config nats --data a --market-name x/#", "not a valid market name"),
        ("broker-config nats --data a --host 0.0.0.0", "--no-tls"),
        ("broker-config nats --data a --host 0.0.0.0 --no-tls --nodes 3", "each one's address"),
        ("broker-config nats --data a --nodes 2", "3 to 9 nodes"),
        ("broker-config nats --data a --nodes 3 --port 65535", "65536 is not a port"),
        ("broker-config nats --data a --nodes 3 --route-port 1885", "another --route-port"),
        ("broker-config nats --data a --tls-cert cert.pem", "both --tls-cert and --tls-key"),
        ("broker-config nats --data a --tls-cert cert.pem --tls-key key.pem", r"cert\.pem: there is no such"),
        ("broker-config mosquitto --data a --nodes 3", "one node"),
        ("broker-config mosquitto --data a --no-tls --host 'x\nallow_anonymous true'", "not a host name"),
        ("broker-config mosquitto --data a --out 'x\nallow_anonymous true'", "control characters"),
    ],
)
def test_bad_input_is_named_and_no_config_is_written(line, cause):
    Participants("a").add("alice")
    Participants("b").add("alice")
    with pytest.raises(InputError, match=cause):
        run(line)
    assert sorted(path.name for path in Path().iterdir()) == ["a", "b"]
    assert not list(Path().rglob("*.conf"))


@pytest.mark.parametrize("kind", ["mosquitto", "nats"])
def test_configs_are_private_hold_no_password_and_survive_odd_paths(kind):
    folder = Path('an "odd" $HOME é #1')
    password = Participants(folder).add("alice")
    with ExternalBroker(kind, folder) as broker:
        PlainClient(broker.ports[0], "alice", password).drop()
    secrets = [password, *(path.read_text().strip() for path in folder.glob("*.key"))]
    assert len(secrets) == 3
    for path in map(Path, broker.setup["files"]):
        assert not any(secret.encode() in path.read_bytes() for secret in secrets)
        assert os.name != "posix" or stat.S_IMODE(path.stat().st_mode) == 0o600
    assert "broker-config" in run(f"participant remove alice --data '{folder}'").stderr


def test_the_market_is_named_by_the_settings_in_its_folder():
    run("participant add alice --data d")
    Path("d/market.toml").write_text('market = "north"\n[limits]\nmessage_bytes = 50_000_000')
    setup = run_json("broker-config mosquitto --data d")
    settings, _, rules = (Path(file).read_text().splitlines() for file in setup["files"])
    assert "topic write wattbook/v1/north/in/alice" in rules
    assert {"max_packet_size 100000000", "set_tcp_nodelay true", "listener 1883 127.0.0.1"} <= set(settings)


def test_the_documented_commands_work(tmp_path):
    for issued, name in zip(Certificates.issue(tmp_path), ("cert.pem", "key.pem", "ca.pem"), strict=True):
        issued.rename(name)
    printed = ""
    for line in "".join(blocks("docs/brokers.md", "sh")).splitlines():
        printed += run(line.removeprefix("wattbook ")).stdout
    for line in "".join(blocks("docs/brokers.md", "text")).splitlines():
        words = line.split()
        assert Path(words[2]).is_file() if words[1] == "-c" else shlex.join(words[3:]) in printed
    configs = list(Path().glob("*/nats-*.conf"))
    assert len(configs) == 6
    for config in configs:
        subprocess.run([find_program().path, "-t", "-c", config], check=True, capture_output=True)
