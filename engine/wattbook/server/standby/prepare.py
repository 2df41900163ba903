"""`broker-config --standby`: makes two folders one market's, or brings the cluster's logins up to date."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from wattbook.journal import records
from wattbook.journal.database import FILE_NAME, reading
from wattbook.protocol.errors import InputError
from wattbook.server.audit import copy_journal
from wattbook.server.broker import Listing, Login
from wattbook.server.broker.addresses import Address
from wattbook.server.broker.external import HostedMarket, hosted_market
from wattbook.server.broker.logins import stored_key
from wattbook.server.broker.passwords import new_password
from wattbook.server.broker.private_files import is_locked
from wattbook.server.portable import SETTINGS_FILE, pack, unpack
from wattbook.server.standby.access import KEY_FILES, Access
from wattbook.server.standby.folder import (
    Note,
    SharedParticipants,
    amended,
    changes_between,
    digest,
    named_settings,
)


def with_standby(
    folders: tuple[Path, Path], name: str | None, out: Path, nodes: Sequence[Address], tls: bool
) -> HostedMarket:
    """It is safe beside running engines, whose folders it leaves to them."""
    ahead, behind = _by_progress(*folders)
    market = hosted_market(ahead, name)
    urls = [f"{'tls' if tls else 'nats'}://{node}" for node in nodes]
    access, listing = _prepare(ahead, behind, market.name, urls, access_file(out, market.name))
    return replace(market, listing=listing, log_login=Login(access.user, access.password))


def access_file(out: Path, market: str) -> Path:
    return out / f"engines-{market}.json"


def _by_progress(first: Path, second: Path) -> tuple[Path, Path]:
    """The folder that knows more of the market comes first. Either may have been lost."""
    one, other = first.resolve(), second.resolve()
    if one.is_relative_to(other) or other.is_relative_to(one):
        raise InputError("the standby needs a folder of its own, apart from --data", file=second)
    if (second / FILE_NAME).exists() and Note.read(second) is None and _head(second) != _head(first):
        raise InputError("the standby's folder holds a journal of its own: give an empty one", file=second)
    progress = [(_head(folder)[0], Note.read(folder) is not None) for folder in (first, second)]
    return (second, first) if progress[1] > progress[0] else (first, second)


def _prepare(ahead: Path, behind: Path, market: str, nodes: list[str], file: Path) -> tuple[Access, Listing]:
    notes = [Note.read(ahead), Note.read(behind)]
    if notes[0] is None and (ahead / "engine.lock").exists() and is_locked(ahead / "engine.lock"):
        raise InputError(
            "stop this market first, so that its standby starts from its last record", file=ahead
        )
    files = pack(named_settings(ahead, market), ahead / SETTINGS_FILE)
    own, others = SharedParticipants(ahead).listing(), SharedParticipants(behind).listing()
    changes = changes_between(notes[1].participants if notes[1] else (), others) if others.revision else []
    listing = Listing(participants=amended(own, changes))

    old = Access.read(file) if file.exists() else None
    engine, dashboard = (_key(name, (ahead, behind), old) for name in KEY_FILES)
    access = Access(
        market=market, nodes=nodes, password=old.password if old else new_password(), keys=(engine, dashboard)
    )
    access.write(file)
    for folder, note in zip((ahead, behind), notes, strict=True):
        access.put_keys(folder)
        if folder is behind and (note is None or not _has_run(ahead, behind)):
            unpack(files, behind)
            if notes[0] is None and (ahead / FILE_NAME).exists() and not (behind / FILE_NAME).exists():
                copy_journal(ahead, behind, None)
        if note is None or not _has_run(ahead, behind):
            participants = SharedParticipants(folder)
            participants.amend(changes_between(participants.listing(), listing))
            Note(digest(files), listing.participants, _head(ahead)[0]).write(folder)
    return access, listing


def _has_run(*folders: Path) -> bool:
    return any((folder / FILE_NAME).exists() for folder in folders)


def _key(name: str, folders: tuple[Path, Path], old: Access | None) -> str:
    for folder in folders:
        with suppress(InputError):
            if (folder / name).exists():
                return stored_key(folder / name)
    return old.keys[KEY_FILES.index(name)] if old else new_password()


def _head(folder: Path) -> tuple[int, bytes]:
    if not (folder / FILE_NAME).exists():
        return 0, b""
    with reading(folder) as database:
        number = records.last_record(database)
        return number, records.hash_of(database, number)
