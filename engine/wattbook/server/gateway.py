"""From participants' messages to the engine: decoding, limits, and waiting for auctions. It does no I/O."""

from itertools import groupby
from time import thread_time
from typing import Any

from wattbook.protocol.codec import Undecodable, decode_message
from wattbook.protocol.commands import Cancel, CancelAll, Command, Limit, Modify, Query, RunAuction
from wattbook.protocol.entries import FailAuction, FinishAuction, Refuse, StartAuction, Submit
from wattbook.protocol.events import Event, Reason, Rejected
from wattbook.protocol.periods import Period
from wattbook.server.engine import Engine
from wattbook.server.throttle import FLOOD_SECONDS, Throttle
from wattbook.server.waiting import WaitingRoom

_LARGE_MESSAGE = 4096  # from here on, decoding is timed


class Gateway:
    """Call `receive` for each message and `tick` now and then; publish what `engine.flush` returns."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.waiting = WaitingRoom(engine.desk)
        self.commands = 0
        self.dropped = 0
        self.flooders: set[str] = set()
        """Those who have begun to flood since the caller last emptied this."""
        self._limits = engine.market.settings.limits
        self._throttles: dict[str, Throttle] = {}

    def receive(self, participant: str, payload: bytes) -> None:
        now = self.engine.clock.monotonic()
        throttle = self._throttles.get(participant) or self._new_throttle(participant, now)
        if throttle is None or throttle.is_flooding(now):
            self.dropped += 1
            return
        commands: list[Any] = self._decode(payload, throttle)
        self.commands += len(commands)
        if excess := throttle.admit(len(commands), len(payload), now):
            self._refuse(participant, commands, "rate_limited", excess)
        elif all(map(_is_plain, commands)) and not self.engine.auction_running:
            self.engine.submit(participant, commands)
        else:
            self._one_by_one(participant, commands, throttle)
            if unreadable := sum(type(command) is Undecodable for command in commands):
                throttle.refused(unreadable, len(payload))
        if throttle.is_flooding(now):
            self.flooders.add(participant)
            detail = f"flooding: messages are dropped unread for at least {FLOOD_SECONDS:g} s"
            self._reject(participant, Undecodable(None, "rate_limited", detail))

    def tick(self) -> None:
        """Let orders expire and gates close in a quiet market."""
        if self.engine.deadline_passed():
            self.engine.catch_up()

    def start_auction(self, periods: tuple[Period, ...] | None) -> None:
        """Freeze the periods. The caller solves `market.auction_book()` and then calls `end_auction`."""
        self.engine.run(StartAuction(periods))

    def end_auction(self, result: FinishAuction | FailAuction) -> list[Event]:
        """Apply the result and release the commands that waited, which may start the next auction."""
        self.engine.catch_up()
        events = self.engine.run(result)
        for participant, waited in groupby(self.waiting.release(), key=lambda pair: pair[0]):
            self._one_by_one(participant, [command for _, command in waited], None)
        return events

    def _new_throttle(self, participant: str, now: float) -> Throttle | None:
        known = self.engine.desk.state.accounts
        most = self._limits.participants
        if participant not in known and max(len(known), len(self._throttles)) >= most:
            detail = f"the market is full; limits.participants is {most}"
            self._reject(participant, Undecodable(None, "limit_exceeded", detail))
            return None
        return self._throttles.setdefault(participant, Throttle(self._limits, now))

    def _decode(self, payload: bytes, throttle: Throttle) -> list[Command | Undecodable]:
        if len(payload) < _LARGE_MESSAGE:
            return decode_message(payload, self._limits)
        started = thread_time()
        commands = decode_message(payload, self._limits)
        # Sound orders decode quickly, and the other limits cover them.
        if not commands or not all(map(_is_plain, commands)) or len(payload) > 512 * len(commands):
            throttle.spend(thread_time() - started)
        return commands

    def _one_by_one(self, participant: str, commands: list[Any], throttle: Throttle | None) -> None:
        """Commands that have waited come without a throttle, since they were admitted before."""
        plain: list[Command] = []
        for command in commands:
            if _is_plain(command) and not self.engine.auction_running:
                plain.append(command)
                continue
            self.engine.submit(participant, plain)
            plain = []
            if isinstance(command, Undecodable):
                self._reject(participant, command)
            elif self._must_wait(participant, command):
                if not self.waiting.add(participant, command):
                    most = self._limits.waiting_commands
                    detail = f"too many commands wait for the auction; limits.waiting_commands is {most}"
                    self._refuse(participant, [command], "limit_exceeded", detail)
            elif throttle is None or _is_plain(command):
                self._apply(participant, command)
            elif excess := throttle.admit_costly():
                self._refuse(participant, [command], "rate_limited", excess)
                throttle.refused(1)
            else:
                started = thread_time()
                self._apply(participant, command)
                throttle.spend(thread_time() - started)
        self.engine.submit(participant, plain)

    def _must_wait(self, participant: str, command: Command) -> bool:
        if not self.engine.auction_running or isinstance(command, Query):
            return False
        return self.waiting.must_wait(participant, command)

    def _apply(self, participant: str, command: Command) -> None:
        if isinstance(command, Query):
            self.engine.ask(participant, command)
            return
        self.engine.catch_up()
        before = self.engine.market.seq
        self.engine.run(Submit(participant, [command]))
        if isinstance(command, RunAuction) and self.engine.market.seq > before:
            self.start_auction(command.periods)

    def _refuse(self, participant: str, commands: list[Any], reason: Reason, detail: str) -> None:
        """Refusals are journaled, so that a copy which arrives later cannot be accepted after all."""
        for answer_only, group in groupby(commands, key=lambda one: isinstance(one, Undecodable | Query)):
            if answer_only:
                for one in group:
                    own = isinstance(one, Undecodable)
                    self._reject(participant, one if own else Undecodable(one.id, reason, detail))
            elif refused := [one for one in group if not self.waiting.holds(participant, one)]:
                self.engine.run(Refuse(participant, refused, reason, detail))

    def _reject(self, participant: str, fault: Undecodable) -> None:
        seq = self.engine.market.seq
        self.engine.outbox.add([Rejected(seq, participant, fault.id, fault.reason, fault.detail)])


def _is_plain(command: Any) -> bool:
    """Whether its cost is bounded by what it changes. Other commands may search a whole book for nothing."""
    kind = type(command)
    if kind is Limit:
        return bool(command.tif != "fok")
    return kind is Cancel or kind is Modify or (kind is CancelAll and command.period is command.side is None)
