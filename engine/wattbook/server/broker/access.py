"""Who may write and read which topics. Every broker's config is made from this one statement."""

from collections.abc import Iterable
from dataclasses import dataclass

from wattbook.protocol.errors import InputError
from wattbook.protocol.topics import Topics
from wattbook.server.broker.logins import Login
from wattbook.server.broker.participants import Listing
from wattbook.server.broker.passwords import Hashes, hash_password


@dataclass(frozen=True)
class User:
    name: str
    hashes: Hashes
    writes: tuple[str, ...]
    reads: tuple[str, ...]


def service_users(market: str, *, engine: Login, dashboard: Login) -> list[User]:
    topics = Topics(market)
    everything = f"{topics.root}/#"
    return [
        User(engine.user, hash_password(engine.password), (everything,), (everything,)),
        User(dashboard.user, hash_password(dashboard.password), (), (topics.public,)),
    ]


def participant_users(market: str, listing: Listing) -> list[User]:
    topics = Topics(market)
    return [
        User(each.name, each.hashes, (topics.commands(each.name),), (topics.events(each.name), topics.public))
        for each in listing
    ]


def merge_users(users: Iterable[User]) -> list[User]:
    """A broker knows each name once, so a participant of several markets has one password for them all."""
    merged: dict[str, User] = {}
    for user in users:
        known = merged.get(user.name) or User(user.name, user.hashes, (), ())
        if known.hashes != user.hashes:
            raise InputError(
                f"{user.name!r} has different passwords in two markets, but a broker knows each name once: "
                "run `participant password` for one, with --password-from and the other's data folder"
            )
        merged[user.name] = User(user.name, user.hashes, known.writes + user.writes, known.reads + user.reads)
    return list(merged.values())
