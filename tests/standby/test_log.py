"""The log's rules against a real cluster, with both engines inside this process."""

import asyncio
import json
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec
import nats
import pytest

from tests.standby.rig import Rig, until
from tests.support.brokers import PlainClient, Refused
from tests.support.offline import ManualClock, order
from wattbook.journal import read_configuration, records
from wattbook.journal.database import reading
from wattbook.journal.writer import Journal
from wattbook.protocol.entries import Configure
from wattbook.protocol.settings import Settings
from wattbook.server.audit import verify
from wattbook.server.engine import Engine, Superseded
from wattbook.server.gateway import Gateway
from wattbook.server.standby import follower, log, term
from wattbook.server.standby.access import Access
from wattbook.server.standby.cluster import Cluster, Unavailable
from wattbook.server.standby.folder import Note, SharedFiles
from wattbook.server.standby.follower import Diverged, Follower
from wattbook.server.standby.log import FORMAT, Item, Log
from wattbook.server.standby.peer import serve_standby


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("cluster")) as rig:
        yield rig


class Side:
    """An engine without its broker connection."""

    def __init__(self, stack, access, folder, prepared):
        self.folder, self.clock = folder, ManualClock()
        self.journal = stack.enter_context(Journal(folder))
        if prepared:
            Note("", (), 0).write(folder)
        self.cluster = stack.enter_context(Cluster(access, None))
        self.log = Log(self.cluster)
        self.follower = Follower(self.log, self.journal, SharedFiles(folder, "local", None))
        self.following = asyncio.create_task(self.follower.until_active(lambda: None))
        stack.callback(self.following.cancel)

    async def lead(self, rules=None):
        self.term = await self.following
        self.journal.replicate = self.term.store
        engine = Engine(self.journal, rules or Configure(Settings()), self.clock, None, self.follower.market)
        engine.confirm, self.gateway = self.term.confirm, Gateway(engine)
        serve_standby(self.cluster, self.folder)
        return self

    def send(self, name, message):
        self.gateway.receive(name, json.dumps(message).encode())
        return self.gateway.engine.flush()

    async def reaches(self, other):
        await until(lambda: self.journal.head == other.journal.head or self.following.done())
        assert not self.following.done(), self.following.result()


@pytest.fixture
async def side(rig, tmp_path):
    access = Access.read(Path(rig.setup["files"][-1]))
    with ExitStack() as stack:
        yield lambda name, prepared=True: Side(stack, access, tmp_path / name, prepared)
    async with await nats.connect(access.nodes, user=access.user, password=access.password) as client:
        await client.jetstream(timeout=30).delete_stream(log.STREAM)


async def test_a_rival_s_claim_ends_the_term_and_a_repeat_is_stored_once(side, monkeypatch):
    monkeypatch.setattr(term.Term, "_beat", lambda self: asyncio.sleep(0))
    old = await side("old").lead()
    old.send("ann", order("a"))
    place, head = (await old.cluster.run(old.log.last()))[0], old.journal.head
    claim, rival = (Item(FORMAT, "claim", writer, *head) for writer in ("new", "another"))

    async def append(item):
        while True:
            with suppress(Unavailable):
                return await old.cluster.run(old.log.append(item, place))

    assert [await append(item) for item in (claim, claim, rival)] == [True, True, False]
    with pytest.raises(Superseded):
        old.send("ann", order("b"))
    with pytest.raises(Superseded):
        old.send("ann", {"type": "orders", "id": "q"})
    assert old.journal.head == head
    assert await old.cluster.run(old.log.last()) == (place + 1, claim)


async def test_a_record_in_parts_counts_only_if_it_is_whole(side, monkeypatch):
    monkeypatch.setattr(term, "_PART_BYTES", 2000)
    monkeypatch.setattr(follower, "SILENCE_SECONDS", 1e9)
    first = await side("first").lead()
    second = side("second")
    first.send("ann", [order(f"a{number}") for number in range(200)])
    await second.reaches(first)
    append = first.log.append

    async def die_midway(item, after):
        if item.part == 3:
            raise Superseded("gone")
        return await append(item, after)

    first.log.append = die_midway
    with pytest.raises(term.NoMajority):
        first.send("ann", [order(f"b{number}") for number in range(200)])
    monkeypatch.setattr(follower, "SILENCE_SECONDS", 0.2)
    await second.lead()
    monkeypatch.setattr(follower, "SILENCE_SECONDS", 1e9)
    second.send("ann", [order(f"c{number}") for number in range(100)])
    third = side("third")
    await third.reaches(second)
    assert verify(third.folder).resting == 300


async def test_the_log_stays_small_and_an_empty_folder_still_gets_every_record(
    rig, side, monkeypatch, tmp_path
):
    monkeypatch.setattr(log, "KEPT_BYTES", 30_000)
    monkeypatch.setattr(term, "_TRIM_SECONDS", 0.05)
    monkeypatch.setattr(follower, "SILENCE_SECONDS", 1e9)
    monkeypatch.setattr("wattbook.server.standby.peer._BATCH_BYTES", 20_000)
    monkeypatch.setattr("wattbook.server.standby.peer._MESSAGE_BYTES", 9_000)
    shutil.copytree(Path(__file__).parents[1] / "journal" / "format-1", tmp_path / "first")
    first = await side("first").lead(read_configuration(tmp_path / "first"))
    first.gateway.engine.keep("example", b"kept")
    for number in range(30):
        first.clock.time += 24 * 3600
        first.send("ann", [order(f"o{number}-{each}") for each in range(50)])
    await asyncio.sleep(0.3)
    assert (await rig.stream()).state.first_seq == 1  # no second folder holds it yet

    second = side("second")
    async with asyncio.timeout(60):
        while (await rig.stream()).state.bytes > 30_000:
            first.term.confirm()
            await asyncio.sleep(0.05)
    third = side("third")
    await third.reaches(first)
    for other in (second, third):
        assert verify(other.folder).chain_hash == verify(first.folder).chain_hash
        assert other.journal.latest("example") == b"kept"
        assert other.journal.history.page("ann", 0, True) == first.journal.history.page("ann", 0, True)
        with reading(other.folder) as database:
            assert len(records.kept_snapshots(database)) >= 4


@pytest.mark.parametrize("own_records", [1, 5])
async def test_a_folder_with_another_history_is_refused_and_left_as_it_is(side, tmp_path, own_records):
    first = await side("first").lead()
    for name in "abc":
        first.send("ann", order(name))
    with Journal(tmp_path / "stranger") as journal:
        gateway = Gateway(Engine(journal, Configure(Settings()), ManualClock()))
        for number in range(own_records):
            gateway.receive("bo", msgspec.json.encode(order(str(number))))
            gateway.engine.flush()
        head = journal.head
    stranger = side("stranger")
    with pytest.raises(Diverged):
        await stranger.following
    assert stranger.journal.head == head


async def test_an_empty_disk_does_not_begin_a_new_market(side, monkeypatch):
    monkeypatch.setattr(follower, "SILENCE_SECONDS", 0.1)
    empty = side("empty", prepared=False)
    await until(lambda: "start the other engine" in empty.follower.trouble)
    monkeypatch.setattr(follower, "SILENCE_SECONDS", 1e9)
    first = await side("first").lead()
    first.send("ann", order("a"))
    await empty.reaches(first)
    first.term.release()
    await empty.lead()
    assert empty.follower.market.resting == 1


async def test_only_the_engines_reach_the_log(rig, side):
    active = await side("active").lead()
    active.send("ann", order("sealed"))
    logins = [(None, None), ("buyer", rig.passwords["buyer"]), ("engine.local", rig.access["keys"][0])]

    async def ignore(error):
        pass

    for user, password in [*logins, ("log.local", rig.passwords["buyer"])]:
        client = nats.NATS()
        with pytest.raises(nats.errors.Error, match="Authorization"):
            options = {"user": user, "password": password, "allow_reconnect": False, "error_cb": ignore}
            await client.connect(rig.access["nodes"][0], **options)
        await client.close()
    with pytest.raises(Refused):
        PlainClient(rig.ports[0], "log.local", rig.access["password"])
    info = await rig.stream()
    assert (info.config.num_replicas, info.config.storage) == (3, "file")
