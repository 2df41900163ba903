"""The log: one JetStream stream, to which an engine appends only if it knows the last entry.

An engine whose append is refused reads the entry in its place. That also settles an append whose
acknowledgement was lost: there it finds its own. A record whose last part is missing counts for nothing.
"""

from collections.abc import Awaitable, Callable
from typing import Literal

import msgspec
from msgspec import Struct
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import APIError

from wattbook.protocol.errors import WattbookError
from wattbook.server.standby.cluster import Cluster, Unavailable

STREAM = "JOURNAL"
FORMAT = 1
KEPT_BYTES = 32 * 2**20
"""Beyond this, the older half goes as far as the standby holds it."""
MOST_BYTES = 512 * 2**20
"""Beyond this it goes in any case, and a standby fetches what it lacks from the active engine."""

_RECORDS, _MARKS = "log.record", "log.mark"
_ANSWER_SECONDS = 0.5
_APPEND_SECONDS = 1.0
_BATCH, _BATCH_BYTES = 500, 2 * 2**20
_WRONG_LAST_SEQUENCE = (10071, 10164)
_NO_SUCH_STREAM = 10059


class Item(Struct, frozen=True):
    """A stretch of a record; or a mark by which an engine takes the market, shows life or hands it back."""

    format: int
    kind: Literal["record", "claim", "beat", "release"]
    writer: str
    """Random, and new each time an engine takes the market."""
    number: int
    hash: bytes
    """The journal's last record, counting this item if it completes one."""
    part: int = 0
    parts: int = 1
    data: bytes = b""


class _Versioned(Struct):
    format: int


Placed = tuple[int, Item]


class Log:
    """Any method may raise `Unavailable`. Reads come from any node, and can be behind but never wrong."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster

    async def create(self) -> None:
        config = api.StreamConfig(
            name=STREAM,
            subjects=["log.*"],
            storage=api.StorageType.FILE,
            num_replicas=len(self.cluster.access.nodes),
            allow_direct=True,
        )
        async with self.cluster.client() as client:
            stream = client.jetstream(timeout=2 * _APPEND_SECONDS)
            try:
                await stream.stream_info(STREAM)
            except APIError as error:
                if error.err_code != _NO_SUCH_STREAM:
                    raise
                await stream.add_stream(config)

    async def append(self, item: Item, after: int) -> bool:
        """Store it at `after` + 1. False if another writer's item is there. It is safe to repeat.

        Only one may be in flight: a second could land behind a rival's item, at the place that it expects.
        Message ids are not used, since a duplicate's acknowledgement looks like a success.
        """
        subject = _RECORDS if item.kind == "record" else _MARKS
        condition = {api.Header.EXPECTED_LAST_SEQUENCE.value: str(after)}
        async with self.cluster.client() as client:
            try:
                stream = client.jetstream()
                await stream.publish(
                    subject, msgspec.msgpack.encode(item), _APPEND_SECONDS, headers=condition
                )
                return True
            except APIError as error:
                if error.err_code not in _WRONG_LAST_SEQUENCE:
                    raise
        # What is in the way may be our own earlier try, whose acknowledgement was lost.
        if found := await self.first_from(after + 1, "log.*"):
            return found == (after + 1, item)
        raise Unavailable(f"the log does not end at entry {after}, and has none after it")

    async def last(self) -> Placed | None:
        return next(iter(await self._get({"last_by_subj": "log.*"})), None)

    async def first_from(self, place: int, subject: str = _RECORDS) -> Placed | None:
        return next(iter(await self._get({"seq": place, "next_by_subj": subject})), None)

    async def records_from(self, place: int) -> list[Placed]:
        query = {"seq": place, "next_by_subj": _RECORDS, "batch": _BATCH, "max_bytes": _BATCH_BYTES}
        return await self._get(query)

    async def place_of(self, number: int, end: int) -> int:
        """Where to read from for the records after this one, and for this one too if the log has it."""
        low, high = 1, end
        while low < high:
            middle = (low + high) // 2
            found = await self.first_from(middle)
            low, high = (middle + 1, high) if found and found[1].number < number else (low, middle)
        return low

    async def trim(self, held: int) -> None:
        """`held` is the place up to which the standby has stored everything."""
        async with self.cluster.client() as client:
            stream = client.jetstream(timeout=_APPEND_SECONDS)
            state = (await stream.stream_info(STREAM)).state
            middle = (state.first_seq + state.last_seq) // 2
            first = middle if state.bytes > MOST_BYTES else min(middle, held)
            if state.bytes > KEPT_BYTES and first > state.first_seq:
                await stream.purge_stream(STREAM, seq=first)

    async def _get(self, query: dict[str, object]) -> list[Placed]:
        """A direct get needs neither a consumer nor a leader, so there is nothing to set up after a loss."""
        subject, payload = f"$JS.API.DIRECT.GET.{STREAM}", msgspec.json.encode(query)
        async with self.cluster.client() as client:
            if "batch" not in query:
                return await _collect(lambda: client.request(subject, payload, _ANSWER_SECONDS), 1)
            answers = await client.subscribe(client.new_inbox())
            try:
                await client.publish(subject, payload, reply=answers.subject)
                return await _collect(lambda: answers.next_msg(2 * _ANSWER_SECONDS), _BATCH + 1)
            finally:
                await answers.unsubscribe()


async def _collect(receive: Callable[[], Awaitable[Msg]], most: int) -> list[Placed]:
    found = []
    for _ in range(most):
        message = await receive()
        headers = message.headers or {}
        if (status := headers.get("Status")) in ("204", "404"):  # the batch's end, or nothing there
            break
        if status:
            raise OSError(f"the log answered {status} {headers.get('Description', '')}")
        found.append((int(headers["Nats-Sequence"]), _decode(message.data)))
    return found


def _decode(data: bytes) -> Item:
    try:
        if (version := msgspec.msgpack.decode(data, type=_Versioned).format) > FORMAT:
            raise WattbookError(f"the log's format {version} is newer than this Wattbook reads: upgrade it")
        return msgspec.msgpack.decode(data, type=Item)
    except msgspec.DecodeError as error:
        raise WattbookError(f"the log on the cluster is damaged: {error}") from None
