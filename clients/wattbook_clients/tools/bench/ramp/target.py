"""The market under load, and the participants that the bots log in as."""

from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from wattbook import InputError
from wattbook.formats.text import TextFile
from wattbook.mqtt import Endpoint
from wattbook.protocol.topics import OPERATOR, check_name, is_name
from wattbook_clients.sdk.client import Client

MAX_BOTS = 1_000
USUAL_BOTS = 10
ANSWER_SECONDS = 15.0
_LONGEST_LOGINS = 2**20


@dataclass(frozen=True)
class Login:
    name: str
    password: str | None = field(repr=False)


@dataclass(frozen=True)
class Target:
    endpoint: Endpoint
    market: str
    bots: tuple[Login, ...]
    """Several bots may share a login."""
    operator: Login | None
    """Only for asking whether the market is in use."""

    @property
    def logins(self) -> list[Login]:
        return list(dict.fromkeys(self.bots))

    def endpoint_of(self, login: Login) -> Endpoint:
        return self.endpoint.login(login.name if login.password else None, login.password)

    def client(self, login: Login, *, books: bool = False, timeout: float = ANSWER_SECONDS) -> Client:
        return Client(
            login.name,
            login.password,
            broker=str(self.endpoint),
            market=self.market,
            ca_file=self.endpoint.ca_file,
            books=books,
            timeout=timeout,
        )


def choose_target(
    endpoint: Endpoint, market: str = "local", bots: int | None = None, logins_file: Path | None = None
) -> Target:
    """The bots take turns among the logins: the file's, the URL's, or on an open market new ones."""
    if bots is not None and not 1 <= bots <= MAX_BOTS:
        raise InputError(f"--bots is {bots}, but must be from 1 to {MAX_BOTS:,}")
    if logins_file is not None:
        if endpoint.user:
            raise InputError("give the logins either in the URL or with --logins, not both")
        logins = read_logins(logins_file)
        operator = next((login for login in logins if login.name == OPERATOR), None)
        logins = [login for login in logins if login is not operator]
        if not logins:
            raise InputError("it holds no login of a participant that could trade", file=logins_file)
        bots = bots or min(len(logins), MAX_BOTS)
    elif endpoint.user:
        logins = [Login(check_name(endpoint.user, "participant"), endpoint.password)]
        operator = logins[0] if endpoint.user == OPERATOR else None
    elif endpoint.password:
        raise InputError("a password needs its participant: write the URL as mqtt://NAME@host:port")
    else:
        # The same names every time, since a market counts each name that it has seen against its limit.
        logins = [Login(f"bench-{number + 1}", None) for number in range(bots or USUAL_BOTS)]
        operator = None
    if logins[0].password is None:
        operator = Login(OPERATOR, None)
    chosen = tuple(logins[number % len(logins)] for number in range(bots or USUAL_BOTS))
    return Target(endpoint, check_name(market, "market"), chosen, operator)


def read_logins(path: Path) -> list[Login]:
    """What `wattbook participant add NAME --json` prints, once on each line."""
    logins: dict[str, Login] = {}
    for line, text in enumerate(TextFile(path, has_flag=False).read(_LONGEST_LOGINS).split("\n"), 1):
        if not (text := text.strip().lstrip("\ufeff")):
            continue
        try:
            login = msgspec.json.decode(text, type=Login)
        except (msgspec.DecodeError, RecursionError):
            login = Login("", None)
        if not (is_name(login.name) and login.password):  # the line is not shown, as it may hold a password
            cause = 'each line must be like {"name": "bot1", "password": "..."}'
            raise InputError(f"{cause}, as `wattbook participant add --json` prints it", file=path, line=line)
        logins[login.name] = login  # a later line has the newer password
    return list(logins.values())
