"""Checking a data folder from its first record to its last, and copying one while it is in use."""

import logging
import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import msgspec

from wattbook.formats.folder_settings import folder_settings
from wattbook.journal import records
from wattbook.journal.database import FILE_NAME, JournalError, explained, reading
from wattbook.journal.replay import replay_record
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.entries import Refuse, Submit
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.server.portable import SETTINGS_FILE, Files, pack, unpack

log = logging.getLogger("wattbook.server")


class Audit(msgspec.Struct):
    records: int
    commands: int
    seq: int
    resting: int
    snapshots: int
    state_hash: str
    chain_hash: str
    """Covers every record. Noted elsewhere, it shows later that none was rewritten or cut off."""


def verify(folder: Path, progress: Callable[[float, float], None] = lambda done, total: None) -> Audit:
    """Check the hash chain, replay it, compare the snapshots and histories with that, and check the state."""
    market = HostedMarket(live=True)
    commands, number, head = 0, 0, b""
    with reading(folder) as database:
        database.execute("BEGIN")  # one view of them, since a running engine deletes old ones
        snapshots, kept = set(records.snapshot_records(database)), dict(records.kept_snapshots(database))
        passing = {one: records.snapshot_state(database, one) for one in snapshots - kept.keys()}
        database.execute("COMMIT")
        last = records.last_record(database)
        for record in records.records(database):
            number, head = record.number, record.hash
            replay_record(database, record, market, with_histories=True)
            commands += sum(len(one.commands) for one in record.entries if isinstance(one, Submit | Refuse))
            if number in snapshots:
                state = passing[number] if number in passing else records.snapshot_state(database, number)
                _check_snapshot(number, state, market)
            if kept.get(number, market.time) != market.time:
                raise JournalError(f"the snapshot after record {number} is listed under another time")
            progress(number, last)
        if max(snapshots, default=0) > number or _history_goes_on(database, market.seq, number):
            raise records.DamagedRecord(number + 1, "it is missing")
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise JournalError(f"the records are sound, but the journal's file is damaged: {verdict}")
    market.check()
    return Audit(
        number, commands, market.seq, market.resting, len(snapshots), market.state_hash(), head.hex()
    )


def _history_goes_on(database: sqlite3.Connection, seq: int, number: int) -> bool:
    """In one statement, since a running engine adds to both tables."""
    query = """SELECT EXISTS (SELECT 1 FROM history WHERE last_seq > ?)
               AND NOT EXISTS (SELECT 1 FROM records WHERE number > ?)"""
    return bool(database.execute(query, (seq, number)).fetchone()[0])


def _check_snapshot(number: int, state: bytes | None, market: HostedMarket) -> None:
    if state is None:
        raise JournalError(f"the snapshot after record {number} is damaged; a restart does without it")
    if HostedMarket.restored(state).state_hash() != market.state_hash():
        raise JournalError(f"the snapshot after record {number} differs from the replay")


def back_up(folder: Path, target: Path) -> None:
    """Make `target` a data folder that holds everything committed before this call, and serves anywhere."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError("the backup needs a new or empty folder", file=target)
    copy_journal(folder, target, _other_files(folder))


def copy_journal(folder: Path, target: Path, beside: Files | None) -> None:
    """When this returns, the copy and the files beside it are on the disk."""
    draft = target / f"{FILE_NAME}.part"  # so that half a backup does not pass for one
    with reading(folder) as database, explained("back up", folder / FILE_NAME):
        created = [one for one in (target.absolute(), *target.absolute().parents) if not one.exists()]
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.touch(mode=0o600)
        with closing(sqlite3.connect(draft)) as copy:
            database.backup(copy)
        _sync(draft)
        if beside is not None:
            unpack(beside, target)
        draft.replace(target / FILE_NAME)
        if os.name == "posix":
            for changed in (target, *(one.parent for one in created)):
                _sync(changed)


def _other_files(folder: Path) -> Files:
    with reading(folder):  # so that a wrong folder is named as such
        paths = [file for pattern in ("participants.json", "*.key") for file in folder.glob(pattern)]
        files = {file.name: file.read_bytes() for file in paths}
    # The journal must not go without a backup for a fault in these.
    try:
        settings = folder_settings(folder)
        if (ran := records.read_chosen_settings(folder)) and ran.network.case and not settings.network.case:
            settings = ran  # it was served with a settings file from elsewhere
        return files | pack(settings, folder / SETTINGS_FILE)
    except WattbookError as error:
        log.warning("%s; the copy holds no network case, and serves only once this is mended", error)
    with explained("back up", folder / FILE_NAME):
        return files | {file.name: file.read_bytes() for file in folder.glob(SETTINGS_FILE)}


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
