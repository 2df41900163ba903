"""What two engines share besides the journal: the settings, the network case and the participants.

The active engine puts them into its records. Each folder notes what it last agreed on with the log, so that
the operator's edits can be told from files that are merely out of date.
"""

import logging
from collections.abc import Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from wattbook.clearing.case import Case
from wattbook.formats.cases import read_case
from wattbook.formats.folder_settings import folder_settings
from wattbook.journal.writer import Journal
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.settings import Settings
from wattbook.server.broker import Listing, Participant, Participants
from wattbook.server.broker.private_files import explained, write_private
from wattbook.server.engine import Engine
from wattbook.server.portable import SETTINGS_FILE, Files, pack, unpack
from wattbook.server.standby import NOTE_FILE

_SETUP, _PARTICIPANTS = "setup", "participants"

log = logging.getLogger("wattbook.standby")

Change = tuple[str, Participant | None, Participant | None]
"""A name, what it stood for, and what it is to stand for."""


class Note(Struct, frozen=True):
    setup: str
    """The digest of the settings and the case."""
    participants: tuple[Participant, ...]
    least_records: int = 1
    """With fewer, the folder would begin a new market in place of the real one."""

    @staticmethod
    def read(folder: Path) -> "Note | None":
        path = folder / NOTE_FILE
        try:
            with explained("read", path):
                return msgspec.json.decode(path.read_bytes(), type=Note) if path.exists() else None
        except msgspec.DecodeError:
            raise InputError(
                "the file is damaged: delete it to take everything from the log", file=path
            ) from None

    def write(self, folder: Path) -> None:
        write_private(folder / NOTE_FILE, msgspec.json.encode(self))


def digest(files: Files) -> str:
    return sha256(msgspec.msgpack.encode(sorted(files.items()))).hexdigest()


def changes_between(old: Iterable[Participant], new: Iterable[Participant]) -> list[Change]:
    before, after = ({one.name: one for one in each} for each in (old, new))
    changes = [(name, before.get(name), after.get(name)) for name in before | after]
    return [change for change in changes if change[1] != change[2]]


def amended(participants: Iterable[Participant], changes: Iterable[Change]) -> tuple[Participant, ...]:
    """A change to a name that has changed otherwise meanwhile is left out, so repeating one does no harm."""
    by_name: dict[str, Participant | None] = {one.name: one for one in participants}
    for name, before, after in changes:
        if by_name.get(name) == before:
            by_name[name] = after
    return tuple(filter(None, by_name.values()))


class SharedParticipants(Participants):
    def amend(self, changes: list[Change]) -> None:
        with self._editing() as listing:
            if (wanted := amended(listing, changes)) != listing.participants:
                self._save(listing, list(wanted))

    def rebase(self, old: Iterable[Participant], new: Listing) -> Listing:
        """Take the new list, and keep on top of it what was changed here since the old one."""
        with self._editing() as listing:
            changes = changes_between(old, listing) if listing.revision else []
            wanted = amended(new, changes)
            for name, _, after in changes:
                if next((one for one in wanted if one.name == name), None) != after:
                    log.warning("participant %s was changed in both folders; the active engine's holds", name)
            if wanted != listing.participants or (new.revision and not listing.revision):
                self._save(listing, list(wanted))
            return self.listing()


class Setup(NamedTuple):
    settings: Settings
    base: Case | None
    files: Files


class SharedFiles:
    def __init__(self, folder: Path, market: str, settings_file: Path | None) -> None:
        self.participants = SharedParticipants(folder)
        self._folder = folder
        self._market = market
        self._settings_file = settings_file
        self._news = {_SETUP, _PARTICIPANTS}
        self._changes: list[Change] = []
        self._last_read: Setup | None = None
        self._complaint = ""
        own = self._read(settings_file) if self._has_settings() else None  # any fault shows at once
        note = Note.read(folder)
        self._note = note or Note(digest(own.files) if own else "", self.participants.listing().participants)
        self._note.write(folder)

    def may_lead_with(self, records: int) -> bool:
        return records >= self._note.least_records

    def heard_of(self, latest: Mapping[str, bytes]) -> None:
        self._news.update(latest)

    def changes(self) -> list[Change]:
        """Those made in this folder that the active engine has yet to take."""
        return self._changes

    def follow(self, journal: Journal) -> None:
        """Bring the folder in line with a journal that has reached the log's end."""
        if _SETUP in self._news:
            self._follow_setup(journal)
        self._news.discard(_SETUP)
        try:
            if _PARTICIPANTS in self._news or self.participants.changed():
                self._follow_participants(journal)
            self._news.clear()
        except InputError as error:
            if str(error) != self._complaint:
                log.error("%s; delete it to take the participants from the log", error)
            self._complaint = str(error)

    def _follow_participants(self, journal: Journal) -> None:
        if stored := journal.latest(_PARTICIPANTS):
            theirs = msgspec.msgpack.decode(stored, type=Listing)
            listing = self.participants.rebase(self._note.participants, theirs)
            self.agree(participants=theirs.participants)
            self._changes = changes_between(theirs, listing)
            if not self._changes:
                self.participants.acknowledge(listing)

    def _follow_setup(self, journal: Journal) -> None:
        if (theirs := _stored_setup(journal)) is None:
            return
        own = self._own()
        if own and own.files != theirs and digest(own.files) != self._note.setup:
            log.warning("this engine's settings or case were edited; they apply once it becomes active")
        elif own and own.files == theirs:
            self.agree(setup=digest(theirs))
        else:
            self._adopt(theirs)

    def setups(self, journal: Journal) -> Iterable[Setup]:
        """To run with: the operator's edits if there are any, and if those will not do, the log's."""
        theirs, own = _stored_setup(journal), self._own()
        if theirs is None:
            yield own or self._read(self._settings_file)
            return
        if own and (own.files == theirs or digest(own.files) != self._note.setup):
            yield own
        yield self._adopt(theirs)

    def share(self, engine: Engine, setup: Setup) -> Participants:
        """Put everything into the engine's records. It must follow the participants that this returns."""
        if _stored_setup(engine.journal) != setup.files:
            engine.keep(_SETUP, msgspec.msgpack.encode(setup.files))
        engine.commit()
        self.agree(setup=digest(setup.files))
        self._news, self._changes = {_SETUP, _PARTICIPANTS}, []
        return _Recorded(self._folder, engine, self)

    def agree(self, **agreed: object) -> None:
        if (note := replace(self._note, **agreed)) != self._note:
            note.write(self._folder)
            self._note = note

    def _adopt(self, theirs: Files) -> Setup:
        if self._has_settings() and (path := self._folder / SETTINGS_FILE).is_file():
            write_private(path.with_suffix(".toml.old"), path.read_bytes())
        self._settings_file = None
        unpack(theirs, self._folder)
        self.agree(setup=digest(theirs))
        return self._read(None)

    def _has_settings(self) -> bool:
        return self._settings_file is not None or (self._folder / SETTINGS_FILE).is_file()

    def _own(self) -> Setup | None:
        try:
            return self._read(self._settings_file) if self._has_settings() else None
        except WattbookError as error:
            log.error("%s; going on with the settings and the case of the log", error)
            return None

    def _read(self, file: Path | None) -> Setup:
        settings = named_settings(self._folder, self._market, file)
        files = pack(settings, file or self._folder / SETTINGS_FILE)
        # Reading a case takes a while, so that is done before a takeover and not during one.
        if self._last_read is None or (self._last_read.settings, self._last_read.files) != (settings, files):
            case = settings.network.case
            self._last_read = Setup(settings, None if case is None else read_case(case, settings), files)
        return self._last_read


def named_settings(folder: Path, market: str, file: Path | None = None) -> Settings:
    settings = folder_settings(folder, file)
    if settings.market not in (market, Settings().market):
        cause = f"the settings are those of the market {settings.market!r}, but the cluster serves {market!r}"
        raise InputError(cause, file=file or folder)
    return replace(settings, market=market)


def _stored_setup(journal: Journal) -> Files | None:
    stored = journal.latest(_SETUP)
    return None if stored is None else msgspec.msgpack.decode(stored, type=Files)


class _Recorded(Participants):
    """Each list goes into the journal no later than the registrations that follow from it."""

    def __init__(self, folder: Path, engine: Engine, files: SharedFiles) -> None:
        super().__init__(folder)
        self._engine, self._files = engine, files
        self._kept = engine.journal.latest(_PARTICIPANTS)

    def listing(self) -> Listing:
        listing = super().listing()
        if (encoded := msgspec.msgpack.encode(listing)) != self._kept:
            self._engine.keep(_PARTICIPANTS, encoded)
            self._kept = encoded
        return listing

    def acknowledge(self, listing: Listing) -> None:
        self._files.agree(participants=listing.participants)
        super().acknowledge(listing)
