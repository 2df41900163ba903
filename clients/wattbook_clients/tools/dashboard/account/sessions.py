"""Who is signed in. A session is one login at the broker, and ends when that connection does."""

import asyncio
import secrets
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv6Address, ip_address, ip_network
from math import ceil
from time import monotonic

from wattbook import mqtt
from wattbook.protocol.topics import Topics, is_name
from wattbook_clients.tools.dashboard.account.link import ParticipantLink
from wattbook_clients.tools.dashboard.account.view import AccountView

MOST_SESSIONS = 200
MOST_SESSIONS_EACH = 5
IDLE_SECONDS = 15 * 60
LONGEST_SECONDS = 12 * 3600

ATTEMPT_SECONDS = 60
MOST_FAILURES = 5
"""For one name from one address, so that a stranger elsewhere cannot lock its owner out."""
MOST_ATTEMPTS_EACH = 30
MOST_ATTEMPTS = 120

_WRONG = "The broker did not accept this name and password."


class Refused(Exception):
    """An HTTP status, and a sentence for the person at the page."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass
class Attempt:
    time: float
    address: str
    name: str
    succeeded: bool = False


class Attempts:
    """Each counts as a failure from its start, so guesses that are sent together gain nothing."""

    def __init__(self) -> None:
        self._recent: deque[Attempt] = deque()

    def begin(self, address: str, name: str, now: float) -> Attempt:
        while self._recent and self._recent[0].time <= now - ATTEMPT_SECONDS:
            self._recent.popleft()
        address = _network_of(address)
        own = [each for each in self._recent if each.address == address]
        failed = [each for each in own if each.name == name and not each.succeeded]
        for made, most in ((failed, MOST_FAILURES), (own, MOST_ATTEMPTS_EACH), (self._recent, MOST_ATTEMPTS)):
            if len(made) >= most:
                wait = ceil(made[0].time + ATTEMPT_SECONDS - now)
                raise Refused(429, f"Too many attempts to sign in. Try again in {wait} s.")
        self._recent.append(Attempt(now, address, name))
        return self._recent[-1]


def _network_of(address: str) -> str:
    """With IPv6, one household has a whole /64."""
    with suppress(ValueError):
        if isinstance(parsed := ip_address(address), IPv6Address):
            return str(parsed.ipv4_mapped or ip_network((int(parsed), 64), strict=False))
    return address


@dataclass
class Session:
    name: str
    view: AccountView
    started: float
    used: float
    requests: int = 0
    """Those being served."""
    ending: asyncio.Event = field(default_factory=asyncio.Event)

    def seconds_left(self, now: float) -> float:
        return min(self.used + IDLE_SECONDS, self.started + LONGEST_SECONDS) - now


class Sessions:
    def __init__(self, broker: mqtt.Endpoint, topics: Topics) -> None:
        self._broker = broker.login(None, None)  # never the dashboard's own login
        self._topics = topics
        self._attempts = Attempts()
        self._by_token: dict[str, Session] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def sign_in(self, name: str, password: str, address: str) -> str:
        """Returns the session's token."""
        attempt = self._attempts.begin(address, name, monotonic())
        if not (is_name(name) and password):
            raise Refused(401, _WRONG)
        token: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        task = asyncio.create_task(self._run(self._broker.login(name, password), name, token))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        try:
            await token
        except (mqtt.LoginRefused, mqtt.SubscriptionRefused):
            raise Refused(401, _WRONG) from None
        except mqtt.BrokerError:
            raise Refused(503, "The dashboard cannot reach the market's broker. Try again later.") from None
        attempt.succeeded = True
        return token.result()

    def find(self, token: str) -> Session:
        session, now = self._by_token.get(token), monotonic()
        if session is None or session.seconds_left(now) <= 0:
            raise Refused(401, "You were signed out: time ran out, or the broker ended your login.")
        session.used = now
        return session

    def sign_out(self, token: str) -> None:
        if session := self._by_token.pop(token, None):
            session.ending.set()

    async def _run(self, login: mqtt.Endpoint, name: str, started: asyncio.Future[str]) -> None:
        """It never connects again, so a password that was replaced or removed opens nothing."""
        own, token = ParticipantLink(self._topics, name), secrets.token_urlsafe(32)
        try:
            async with mqtt.connect(login, own.receive) as link:
                await own.attach(link)
                self._make_room(name)
                now = monotonic()
                session = self._by_token[token] = Session(name, AccountView(own), now, now)
                started.set_result(token)
                await link.unless_lost(_until_over(session))
        except Exception as error:
            if not started.done():
                started.set_exception(error)
            elif not isinstance(error, mqtt.BrokerError):
                raise
        finally:
            self.sign_out(token)

    def _make_room(self, name: str) -> None:
        own = [token for token, session in self._by_token.items() if session.name == name]
        if len(own) >= MOST_SESSIONS_EACH:
            self.sign_out(min(own, key=lambda token: self._by_token[token].used))
        if len(self._by_token) >= MOST_SESSIONS:
            raise Refused(503, f"The dashboard is full: it holds {MOST_SESSIONS} sessions. Try again later.")


async def _until_over(session: Session) -> None:
    while not session.ending.is_set() and (left := session.seconds_left(monotonic())) > 0:
        with suppress(TimeoutError):
            await asyncio.wait_for(session.ending.wait(), left)
