"""From participants' messages to the engine. It does no I/O.

A message goes one way: the throttle admits and decodes it, and each command runs or waits for an auction.
"""

from itertools import groupby
from time import thread_time
from typing import Any

from wattbook.protocol.codec import Undecodable
from wattbook.protocol.commands import Command, Query
from wattbook.protocol.entries import Refuse
from wattbook.protocol.events import Reason, Rejected
from wattbook.server.engine import Engine
from wattbook.server.throttle import FLOOD_SECONDS, Admitted, Throttle, is_plain
from wattbook.server.waiting import WaitingRoom


class Gateway:
    """Call `receive` for each message and `tick` now and then; publish what `engine.flush` returns."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.waiting = WaitingRoom(engine.market)
        self.commands = 0
        self.dropped = 0
        self.flooders: set[str] = set()
        """Those who have begun to flood since the caller last emptied this."""
        self._limits = engine.market.settings.limits
        self._throttles: dict[str, Throttle] = {}

    def receive(self, participant: str, payload: bytes) -> None:
        now = self.engine.clock.monotonic()
        throttle = self._throttles.get(participant) or self._new_throttle(participant, now)
        if throttle is None or (message := throttle.admit(payload, now)) is None:
            self.dropped += 1
            return
        self.commands += len(message.commands)
        if message.excess:
            self._refuse(participant, message.commands, "rate_limited", message.excess)
        elif message.all_plain and not self.engine.market.auction_running:
            self.engine.submit(participant, message.commands)
        else:
            self._one_by_one(participant, message)
        if throttle.charge(message):
            self.flooders.add(participant)
            detail = f"flooding: messages are dropped unread for at least {FLOOD_SECONDS:g} s"
            self._reject(participant, Undecodable(None, "rate_limited", detail))

    def tick(self) -> None:
        """Let orders expire and gates close in a quiet market."""
        if self.engine.deadline_passed():
            self.engine.catch_up()

    def release(self) -> None:
        """Run the commands that need wait no longer, which may start the next auction."""
        for participant, waited in groupby(self.waiting.release(), key=lambda pair: pair[0]):
            self._one_by_one(participant, Admitted([command for _, command in waited]))

    def _new_throttle(self, participant: str, now: float) -> Throttle | None:
        known = self.engine.market.participants
        most = self._limits.participants
        if participant not in known and max(len(known), len(self._throttles)) >= most:
            detail = f"the market is full; limits.participants is {most}"
            self._reject(participant, Undecodable(None, "limit_exceeded", detail))
            return None
        return self._throttles.setdefault(participant, Throttle(self._limits, now))

    def _one_by_one(self, participant: str, message: Admitted) -> None:
        plain: list[Command] = []
        for command in message.commands:
            if is_plain(command) and not self.engine.market.auction_running:
                plain.append(command)
                continue
            self.engine.submit(participant, plain)
            plain = []
            if isinstance(command, Undecodable):
                self._reject(participant, command)
                message.unreadable += 1
            elif self._must_wait(participant, command):
                self._hold(participant, command)
            elif is_plain(command):
                self.engine.submit(participant, [command])
            elif message.seconds_spent >= message.seconds_allowed:
                share = self._limits.costly_share
                detail = f"such commands took too much of the engine's time; limits.costly_share is {share:g}"
                self._refuse(participant, [command], "rate_limited", detail)
                message.too_costly += 1
            else:
                started = thread_time()
                self._apply(participant, command)
                message.seconds_spent += thread_time() - started
        self.engine.submit(participant, plain)

    def _must_wait(self, participant: str, command: Command) -> bool:
        if not self.engine.market.auction_running or isinstance(command, Query):
            return False
        return self.waiting.must_wait(participant, command)

    def _hold(self, participant: str, command: Command) -> None:
        if not self.waiting.add(participant, command):
            most = self._limits.waiting_commands
            detail = f"too many commands wait for the auction; limits.waiting_commands is {most}"
            self._refuse(participant, [command], "limit_exceeded", detail)

    def _apply(self, participant: str, command: Command) -> None:
        if isinstance(command, Query):
            self.engine.ask(participant, command)
            return
        self.engine.catch_up()
        self.engine.host.submit(participant, command)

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
