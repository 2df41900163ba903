"""What a standby asks of the active engine directly: old records, and changes to the participants."""

import asyncio
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from wattbook.journal.database import JournalError, reading
from wattbook.journal.records import Row
from wattbook.server.standby.cluster import Cluster, Unavailable
from wattbook.server.standby.folder import Change, SharedParticipants

_BATCH_BYTES = 2**20
_MESSAGE_BYTES = 4 * 2**20
_ANSWER_SECONDS = 5.0


def serve_standby(cluster: Cluster, folder: Path) -> None:
    async def records(request: bytes) -> bytes:
        after, until, offset = msgspec.msgpack.decode(request, type=tuple[int, int, int])
        if not offset or batch[:2] != [after, until]:
            batch[:] = after, until, await asyncio.to_thread(_read, folder, after, until)
        data = batch[2]
        assert isinstance(data, bytes)
        return msgspec.msgpack.encode((len(data), data[offset : offset + _MESSAGE_BYTES]))

    async def participants(request: bytes) -> None:
        changes = msgspec.msgpack.decode(request, type=list[Change])
        await asyncio.to_thread(SharedParticipants(folder).amend, changes)

    batch: list[int | bytes] = []
    cluster.handlers |= {"records": records, "participants": participants}


async def propose(cluster: Cluster, changes: list[Change]) -> None:
    """They come back through the log once they are in force."""
    await cluster.tell("participants", msgspec.msgpack.encode(changes))


async def fetch_records(cluster: Cluster, after: int, until: int) -> list[Row]:
    """The first few of these. The follower checks each against the hash chain."""
    data, size = b"", 1
    while len(data) < size:
        request = msgspec.msgpack.encode((after, until, len(data)))
        answer = await cluster.ask("records", request, _ANSWER_SECONDS)
        size, piece = msgspec.msgpack.decode(answer, type=tuple[int, bytes])
        data += piece
    with suppress(msgspec.DecodeError):
        if rows := msgspec.msgpack.decode(data, type=list[Row]):
            return rows
    raise Unavailable("the active engine changed meanwhile")


def _read(folder: Path, after: int, until: int) -> bytes:
    query = (
        "SELECT number, seq, entries, hash, digest FROM records WHERE number > ? AND number <= ? ORDER BY 1"
    )
    rows, size = list[Row](), 0
    with reading(folder) as database:
        for values in database.execute(query, (after, until)):
            rows.append(Row(*values))
            if rows[-1].number != after + len(rows):
                raise JournalError(f"record {after + len(rows)} of the journal is missing")
            if (size := size + len(rows[-1].content) + 100) > _BATCH_BYTES:
                break
        # These may be newer than the record. If so the log has them too, and the standby reads it to its end.
        if rows and rows[-1].number == until:
            rows[-1] = replace(rows[-1], latest=dict(database.execute("SELECT name, value FROM latest")))
    return msgspec.msgpack.encode(rows)
