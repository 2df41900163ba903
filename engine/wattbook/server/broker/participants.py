"""A market's participants: the file that commands change and the running server follows."""

import json
import secrets
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

import msgspec
from msgspec import Struct

from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.settings import AccountSettings
from wattbook.protocol.topics import check_name, is_name
from wattbook.server.broker.passwords import Hashes, hash_password, new_password
from wattbook.server.broker.private_files import explained, is_locked, locked, make_folder, write_private

FORMAT = 1
MAX_PARTICIPANTS = 10_000
MAX_BUSES = 10_000
MAX_BUS_LENGTH = 256
MAX_LIMIT = 1e12
_HEAD_BYTES = 128  # enough of the file to hold its revision and stamp


class Participant(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    name: str
    buses: tuple[str, ...]
    token: str
    """Unique to this registration: a name that was removed and added again has a new one."""
    hashes: Hashes
    limits: AccountSettings | None = None
    """The credit and connection limits that it was added with."""


class Listing(Struct, frozen=True, forbid_unknown_fields=True):
    """The participants at one moment. Iterating gives each, in the order in which they were added."""

    format: int = FORMAT
    revision: int = 0
    stamp: str = ""
    """Tells apart two files with the same revision, as after restoring a backup."""
    participants: tuple[Participant, ...] = ()

    def __iter__(self) -> Iterator[Participant]:
        return iter(self.participants)

    def get(self, name: str) -> Participant | None:
        return next((participant for participant in self if participant.name == name), None)


class _Versioned(Struct):
    format: int


class Participants:
    """The participants of a data folder. Any number of processes may use one folder at once.

    A server follows the changes like this:

        with participants.serving():
            while True:
                if participants.changed():
                    listing = participants.listing()
                    ...  # reload the broker; register and remove in the market
                    participants.acknowledge(listing)
    """

    def __init__(self, data_folder: str | PathLike[str]) -> None:
        self._folder = Path(data_folder)
        self._path = self._folder / "participants.json"
        self._server_lock = self._folder / "participants.serving"
        self._acknowledgement = self._folder / "participants.applied"
        self._acknowledged: Listing | None = None

    def add(self, name: str, buses: Iterable[str] = (), limits: AccountSettings | None = None) -> str:
        """Register a participant and return its password, which is not stored."""
        password = new_password()
        self._register([_newcomer(name, buses, hash_password(password), limits)])
        return password

    def add_many(self, names: Iterable[str]) -> dict[str, str]:
        """Register participants without buses in one write, and return each one's password."""
        logins = [(name, new_password()) for name in names]
        self._register([_newcomer(name, (), hash_password(password)) for name, password in logins])
        return dict(logins)

    def add_from(
        self,
        other: "Participants",
        name: str,
        buses: Iterable[str] = (),
        limits: AccountSettings | None = None,
    ) -> None:
        """Register a participant with the password that it has in another market on the same broker."""
        self._register([_newcomer(name, buses, other._find(other.listing(), name).hashes, limits)])

    def replace_password(self, name: str, source: "Participants | None" = None) -> str | None:
        """Give a participant a new password, which is returned, or the one that it has in `source`.

        Its token stays, so the market keeps its orders.
        """
        self._find(self.listing(), name)  # so that a mistyped folder is not created
        password = new_password()
        hashes = source._find(source.listing(), name).hashes if source else hash_password(password)
        with self._editing() as listing:
            old = self._find(listing, name)
            new = msgspec.structs.replace(old, hashes=hashes)
            self._save(listing, [new if participant is old else participant for participant in listing])
        return None if source else password

    def remove(self, name: str) -> None:
        self._find(self.listing(), name)  # so that a mistyped folder is not created
        with self._editing() as listing:
            leaving = self._find(listing, name)
            self._save(listing, [participant for participant in listing if participant is not leaving])

    def listing(self) -> Listing:
        content = self._read(self._path)
        return Listing() if content is None else self._decode(content)

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Make `wait_until_applied` wait for this process. Enter it before reading the first listing."""
        with locked(self._server_lock, seconds=2, busy=f"another engine is running on {self._folder}"):
            with explained("remove", self._acknowledgement):
                self._acknowledgement.unlink(missing_ok=True)
            self._acknowledged = None
            yield

    def changed(self) -> bool:
        """Whether the file differs from the listing that was last acknowledged. Cheap enough to poll."""
        if self._acknowledged is None:
            return True
        head = self._read(self._path, _HEAD_BYTES)
        if head is None:
            return self._acknowledged.revision != 0
        if self._acknowledged.stamp and self._acknowledged.stamp.encode() in head:
            return False
        return self.listing() != self._acknowledged

    def acknowledge(self, listing: Listing) -> None:
        """Say that this listing is in force, which releases the commands that wait for it."""
        self._acknowledged = listing
        make_folder(self._folder)
        write_private(self._acknowledgement, str(listing.revision).encode(), durable=False)

    def wait_until_applied(self, seconds: float = 60.0) -> bool:
        """Wait until a running server has applied every change so far. False if no server runs."""
        revision = self.listing().revision
        deadline = time.monotonic() + seconds
        while self._server_runs():
            applied = self._read(self._acknowledgement) or b""
            if applied.isdigit() and int(applied) >= revision:
                return True
            if time.monotonic() > deadline:
                raise WattbookError(
                    f"the change is saved, but the market running on {self._folder} "
                    f"has not applied it after {seconds:g} s: see its log"
                )
            time.sleep(0.01)
        return False

    def _server_runs(self) -> bool:
        return self._server_lock.exists() and is_locked(self._server_lock)

    def _register(self, newcomers: list[Participant]) -> None:
        with self._editing() as listing:
            everyone = [*listing, *newcomers]
            if name := _repeated_name(everyone):
                raise InputError(f"{name!r} is already a participant in {self._folder}")
            if len(everyone) > MAX_PARTICIPANTS:
                raise InputError(f"a market takes at most {MAX_PARTICIPANTS:,} participants")
            self._save(listing, everyone)

    def _find(self, listing: Listing, name: str) -> Participant:
        if found := listing.get(name):
            return found
        close = get_close_matches(name, [participant.name for participant in listing], n=1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{name!r} is not a participant in {self._folder}{hint}")

    @contextmanager
    def _editing(self) -> Iterator[Listing]:
        busy = f"another command has been changing {self._path} for 30 s"
        with locked(self._folder / "participants.lock", seconds=30, busy=busy):
            yield self.listing()

    def _save(self, before: Listing, participants: list[Participant]) -> None:
        after = Listing(FORMAT, before.revision + 1, secrets.token_hex(8), tuple(participants))
        write_private(self._path, msgspec.json.format(msgspec.json.encode(after)) + b"\n")

    def _decode(self, content: bytes) -> Listing:
        try:
            text = content.decode(json.detect_encoding(content))
            version = msgspec.json.decode(text, type=_Versioned).format
            if version > FORMAT:
                cause = f"format {version} is newer than this Wattbook reads ({FORMAT}): upgrade Wattbook"
                raise InputError(cause, file=self._path)
            listing = msgspec.json.decode(text, type=Listing)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"the file is damaged: {error}", file=self._path) from None
        # These names go into brokers' access rules, so an edited file must not smuggle in a wildcard.
        for participant in listing:
            if not is_name(participant.name):
                raise InputError(f"the name {participant.name!r} is invalid", file=self._path)
        if name := _repeated_name(listing):
            raise InputError(f"the name {name!r} is repeated", file=self._path)
        return listing

    @staticmethod
    def _read(path: Path, size: int = -1) -> bytes | None:
        with explained("read", path):
            try:
                with path.open("rb") as file:
                    return file.read(size)
            except (FileNotFoundError, NotADirectoryError):
                return None


def _newcomer(
    name: str, buses: Iterable[str], hashes: Hashes, limits: AccountSettings | None = None
) -> Participant:
    for key, figure in msgspec.structs.asdict(limits or AccountSettings()).items():
        if figure is not None and not 0 <= figure <= MAX_LIMIT:
            raise InputError(f"{key} must be a number from 0 to {MAX_LIMIT:g}, not {figure:g}")
    limits = None if limits == AccountSettings() else limits
    return Participant(
        check_name(name, "participant"), _check_buses(buses), secrets.token_hex(8), hashes, limits
    )


def _repeated_name(participants: Iterable[Participant]) -> str | None:
    counts = Counter(participant.name for participant in participants)
    return next((name for name, count in counts.items() if count > 1), None)


def _check_buses(buses: Iterable[str]) -> tuple[str, ...]:
    if isinstance(buses, str):
        raise TypeError("buses must be a list of names, not one name")
    distinct = tuple(dict.fromkeys(bus.strip() for bus in buses))
    if len(distinct) > MAX_BUSES:
        raise InputError(f"a participant takes at most {MAX_BUSES:,} buses")
    for bus in distinct:
        if not 0 < len(bus) <= MAX_BUS_LENGTH or not bus.isprintable():
            raise InputError(f"{bus!r} is not a bus name: use 1 to {MAX_BUS_LENGTH} printable characters")
    return distinct
