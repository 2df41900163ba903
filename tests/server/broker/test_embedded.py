import asyncio
import os
import signal
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.brokers import Certificates, PlainClient, Refused, is_listening
from tests.support.live import is_alive, wait_for
from wattbook.mqtt import Endpoint, connect
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.topics import Topics
from wattbook.server.broker import EmbeddedBroker, Participants, Tls
from wattbook.server.broker.sizes import MAX_RETAINED, MIB

TOPICS = Topics()
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")

HOST_SCRIPT = """
import asyncio, os, sys
from wattbook.server.broker import EmbeddedBroker

async def main():
    async with EmbeddedBroker(sys.argv[1], port=0) as broker:
        if sys.argv[2] == "fork" and os.fork() == 0:
            os.read(0, 1)
            os._exit(0)
        print(broker.port, broker.pid, flush=True)
        await asyncio.Future()

asyncio.run(main())
"""


def as_engine(broker):
    return PlainClient(broker.port, broker.login.user, broker.login.password)


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def listening_addresses(pid):
    sockets = {str(link.readlink()) for link in Path(f"/proc/{pid}/fd").iterdir()}
    rows = [line.split() for name in ("tcp", "tcp6") for line in open_table(name)]
    return [row[1].split(":") for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]


def open_table(name):
    path = Path("/proc/net", name)
    return path.read_text().splitlines()[1:] if path.exists() else []


async def test_only_the_right_password_gets_in(tmp_path):
    folder = tmp_path / 'a "quoted" $HOME é\\ #'
    password = Participants(folder).add("alice")
    async with EmbeddedBroker(folder, port=0) as broker:
        assert broker.url == f"mqtt://127.0.0.1:{broker.port}"
        for login in [(), ("alice", "wrong"), ("alice", None), ("bob", password)]:
            with pytest.raises(Refused):
                PlainClient(broker.port, *login)
        with pytest.raises(Refused):
            PlainClient(broker.port, "alice", Participants(folder).listing().get("alice").hashes.nats)
        PlainClient(broker.port, "alice", password).drop()
        stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
        assert b"alice" in stored
        assert password.encode() not in stored
        assert broker.login.password.encode() not in stored
    assert not is_listening(broker.port)
    assert list(tmp_path.iterdir()) == [folder]
    assert not (folder / "embedded-broker").exists()


async def test_a_reload_admits_and_expels_and_disturbs_nobody_else(tmp_path):
    participants = Participants(tmp_path)
    async with EmbeddedBroker(tmp_path, port=0) as broker:
        with as_engine(broker) as engine:
            engine.subscribe(TOPICS.commands("+"))
            engine.publish(TOPICS.status, b"online", retain=True)
            old, bobs = participants.add("alice"), participants.add("bob")
            await broker.reload()
            with (
                PlainClient(broker.port, "alice", old) as alice,
                PlainClient(broker.port, "bob", bobs) as bob,
            ):
                participants.remove("alice")
                new = participants.add("alice")
                await broker.reload()
                alice.until_disconnected()
                bob.publish(TOPICS.commands("bob"), b"still here")
                assert engine.next_on(TOPICS.commands("bob")).payload == b"still here"
            with pytest.raises(Refused):
                PlainClient(broker.port, "alice", old)
            with PlainClient(broker.port, "alice", new) as alice:
                alice.subscribe(TOPICS.public)
                assert alice.next_on(TOPICS.status).payload == b"online"


async def test_open_access_takes_anyone_but_only_on_loopback(tmp_path):
    for host in ("0.0.0.0", "::", "example.org"):
        with pytest.raises(InputError, match="loopback only"):
            EmbeddedBroker(tmp_path, host=host, open_access=True)
    async with EmbeddedBroker(tmp_path, port=0, open_access=True) as broker:
        with PlainClient(broker.port) as reader, PlainClient(broker.port, "anyone", "anything") as writer:
            reader.subscribe(TOPICS.commands("+"))
            writer.publish(TOPICS.commands("anyone"), b"hello")
            assert reader.next_on(TOPICS.commands("anyone")).payload == b"hello"


@linux_only
@pytest.mark.parametrize("open_access", [False, True])
async def test_it_listens_on_loopback_only_and_its_native_port_is_useless(tmp_path, open_access):
    password = Participants(tmp_path).add("alice")
    async with EmbeddedBroker(tmp_path, port=0, open_access=open_access) as broker:
        addresses = listening_addresses(broker.pid)
        assert [host for host, _ in addresses] == ["0100007F", "0100007F"]
        (native,) = {int(port, 16) for _, port in addresses} - {broker.port}
        for login in ("{}", f'{{"user":"alice","pass":"{password}"}}'):
            with socket.create_connection(("127.0.0.1", native)) as client, client.makefile("rb") as answers:
                assert answers.readline().startswith(b"INFO")
                client.sendall(f"CONNECT {login}\r\nPING\r\n".encode())
                assert answers.readline().startswith(b"-ERR")


async def test_a_port_in_use_and_a_folder_in_use_are_named(tmp_path):
    async with EmbeddedBroker(tmp_path / "first", port=0) as first:
        with pytest.raises(WattbookError, match=f"^port {first.port} on 127.0.0.1 is in use: .*--port"):
            await EmbeddedBroker(tmp_path / "second", port=first.port).__aenter__()
        with pytest.raises(WattbookError, match="another engine is running"):
            await EmbeddedBroker(tmp_path / "first", port=0).__aenter__()
        as_engine(first).drop()


async def test_after_its_death_it_starts_again_without_stale_retained_messages(tmp_path):
    broker = EmbeddedBroker(tmp_path, port=0)
    async with broker:
        port = broker.port
        with as_engine(broker) as engine:
            engine.publish(TOPICS.status, b"stale", qos=1, retain=True)
            wait_for(lambda: retained(broker) == [b"stale"], what="the message to be retained")
        death = asyncio.ensure_future(broker.wait())
        await asyncio.sleep(0.01)
        assert not death.done()
        os.kill(broker.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        await death
        Participants(tmp_path).add("alice")
        with pytest.raises(WattbookError, match="did not reload"):
            await broker.reload()
    (tmp_path / "participants.json").write_text("damaged meanwhile")
    async with broker:
        with pytest.raises(Refused):
            PlainClient(port)
        assert broker.port == port
        assert retained(broker) == []


def retained(broker):
    with as_engine(broker) as reader:
        reader.subscribe(TOPICS.public)
        reader.publish(TOPICS.trades, b"end")
        reader.next_on(TOPICS.trades)
        return [message.payload for message in reader.messages if message.retain]


@linux_only
@pytest.mark.parametrize("how", ["engine", "fork", "group", "watchdog", "interrupt"])
async def test_it_never_outlives_its_engine(tmp_path, how):
    command = [sys.executable, "-c", HOST_SCRIPT, tmp_path, how]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes, start_new_session=True) as engine:
        port, pid = map(int, engine.stdout.readline().split())
        watchdog = parent_of(pid)
        assert is_listening(port)
        if how == "watchdog":
            os.kill(watchdog, signal.SIGKILL)
        if how in ("group", "interrupt"):
            os.killpg(engine.pid, signal.SIGKILL if how == "group" else signal.SIGINT)
        else:
            engine.kill()
        engine.wait()
        if how != "fork":  # there the forked process still holds the folder's lock
            async with EmbeddedBroker(tmp_path, port=port) as successor:
                as_engine(successor).drop()
        wait_for(lambda: not (is_alive(pid) or is_alive(watchdog)), what="the broker and its watchdog to end")


async def test_large_messages_get_through(tmp_path):
    password = Participants(tmp_path).add("alice")
    async with EmbeddedBroker(tmp_path, port=0) as broker:
        with as_engine(broker) as engine, PlainClient(broker.port, "alice", password) as alice:
            alice.subscribe(TOPICS.events("alice"))
            engine.publish(TOPICS.events("alice"), bytes(40 * MIB))
            assert len(alice.next_on(TOPICS.events("alice")).payload) == 40 * MIB
            engine.publish(TOPICS.auction, bytes(MAX_RETAINED), retain=True)
            wait_for(lambda: list(map(len, retained(broker))) == [MAX_RETAINED], what="the report")


async def test_a_stalled_reader_is_dropped_and_the_others_go_on(tmp_path, caplog):
    participants = Participants(tmp_path)
    passwords = {name: participants.add(name) for name in ("stalled", "lively")}
    async with EmbeddedBroker(tmp_path, port=0, max_payload=MIB) as broker:
        stalled, lively = (PlainClient(broker.port, *login) for login in passwords.items())
        with as_engine(broker) as engine, stalled, lively:
            stalled.subscribe(TOPICS.trades)
            lively.subscribe(TOPICS.trades)
            for _ in range(100):
                engine.publish(TOPICS.trades, bytes(MIB // 2))
                lively.next_on(TOPICS.trades)
            stalled.until_disconnected()
            assert len(stalled.messages) < 100
    assert "Slow Consumer" in caplog.text


async def test_five_hundred_participants_log_in_at_once(tmp_path):
    participants, everyone_in = Participants(tmp_path), asyncio.Barrier(500)
    passwords = participants.add_many(f"bot{number}" for number in range(500))

    async def bot(name, password):
        async with connect(Endpoint.parse(broker.url).login(name, password), lambda *_: None) as link:
            await link.subscribe(TOPICS.events(name))
            await everyone_in.wait()
            return link.connected

    async with EmbeddedBroker(tmp_path, port=0) as broker:
        assert await asyncio.gather(*(bot(*login) for login in passwords.items())) == [True] * 500


async def test_with_tls_the_engine_trusts_its_own_certificate_and_no_other(tmp_path):
    ours = Certificates.issue(tmp_path, "market.example.org")
    (tmp_path / "other").mkdir()
    other = Certificates.issue(tmp_path / "other", "market.example.org")
    with pytest.raises(InputError, match="not a PEM certificate whose key"):
        EmbeddedBroker(tmp_path, tls=Tls(ours.certificate, other.key))
    async with EmbeddedBroker(tmp_path, port=0, tls=Tls(ours.certificate, ours.key)) as broker:
        assert broker.url.startswith("mqtts://")
        address = ("127.0.0.1", broker.port)
        broker.ssl_context.wrap_socket(socket.create_connection(address)).close()
        with pytest.raises(ssl.SSLCertVerificationError):
            Tls(other.certificate, other.key).pinned_context().wrap_socket(socket.create_connection(address))
        with pytest.raises(Refused):
            as_engine(broker)
