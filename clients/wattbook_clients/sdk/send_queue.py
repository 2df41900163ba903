"""Commands on their way to the market: in order, in arrays, within its limits, and again until answered."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from math import inf
from typing import Any

from wattbook.protocol.commands import MAX_ID_LENGTH, Command
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.events import Answer
from wattbook.protocol.settings import Limits
from wattbook_clients.sdk.codec import encode_command

MAX_UNANSWERED = 200_000
RESEND_SECONDS = 1.0
"""The wait before a first resend. It doubles while no answer comes."""

_LONGEST_RESEND_SECONDS = 8.0
_BATCH = 250  # commands per message: the engine works on one such while the sender fills the next
_SPARE_IDS = 2  # a will and its repeat also use the market's memory


class Call:
    """Commands that one caller waits for. `finish` gets their answers in order, or an error."""

    def __init__(self, finish: Callable[[list[Answer] | Exception], object], count: int) -> None:
        self.finish = finish
        self.answers: list[Any] = [None] * count
        self.missing = count


class Request:
    __slots__ = ("call", "command", "done", "index", "participant", "payload", "sends", "sent_at", "since")
    participant: str
    command: Command
    payload: bytes
    call: Call
    index: int
    since: float  # when it was queued, or once sent, when it was first sent
    sent_at: float
    sends: int
    done: bool


class _Allowance:
    """A token bucket a little tighter than the market's, which sees the messages after a varying delay."""

    def __init__(self, per_second: int) -> None:
        self.rate = 0.9 * per_second
        self.most = self.left = max(1.0, per_second / 4)
        self._time = -inf

    def refill(self, now: float) -> None:
        self.left = min(self.most, self.left + (now - self._time) * self.rate)
        self._time = now

    def wait(self) -> float:
        return max(0.0, (1 - self.left) / self.rate)


class SendQueue:
    """A resend is safe only while the market remembers the command's id: for `limits.remembered_ids_each`
    further commands. So no command is sent more than half of that ahead of the oldest unanswered one. The
    other half is for earlier commands that took effect after it, having been lost or kept by an auction.
    """

    def __init__(self, batch: int | None = None) -> None:
        self.unanswered: dict[str, Request] = {}
        self.congested_at = -inf
        """When the link was last seen to be held up. A resend would only have lengthened its queue."""
        self._queue: deque[Request] = deque()
        self._sent: deque[Request] = deque()  # from the oldest unanswered one on
        self._again: deque[Request] = deque()
        self._batch = batch or _BATCH
        self._patience = RESEND_SECONDS
        self._progress_at = -inf
        self._limits: Limits | None = None
        self.set_limits(Limits())

    def set_limits(self, limits: Limits) -> None:
        if limits != self._limits:
            self._limits = limits
            self.window = max(1, min((limits.remembered_ids_each - _SPARE_IDS) // 2, limits.waiting_commands))
            self.most_commands = min(self._batch, limits.commands_per_message)
            self._most_bytes = limits.message_bytes
            self._commands = _Allowance(limits.commands_per_second)
            self._messages = _Allowance(limits.messages_per_second)

    def add(
        self,
        participant: str,
        commands: Sequence[Command],
        finish: Callable[[list[Answer] | Exception], object],
        now: float,
    ) -> None:
        """Queue all of the commands, or raise and queue none."""
        if len(self.unanswered) + len(commands) > MAX_UNANSWERED:
            raise WattbookError(f"more than {MAX_UNANSWERED} commands would be unanswered: await some first")
        call = Call(finish, len(commands))
        requests: dict[str, Request] = {}
        for index, command in enumerate(commands):
            key = getattr(command, "id", None)
            if not isinstance(key, str) or not 0 < len(key) <= MAX_ID_LENGTH:
                raise InputError(f"a command's id is a text of 1 to {MAX_ID_LENGTH} characters")
            if key in requests or key in self.unanswered:
                raise InputError(f"the id {key!r} belongs to another command that is still unanswered")
            request = requests[key] = Request.__new__(Request)  # compiled, a constructor would be slower
            request.command, request.payload = self._encode(command)
            request.participant, request.call, request.index = participant, call, index
            request.since, request.sent_at, request.sends, request.done = now, 0.0, 0, False
        self.unanswered.update(requests)
        self._queue.extend(requests.values())
        if not commands:
            finish([])

    def answer(self, answer: Answer, now: float) -> Request | None:
        """The request that this answers, unless it is a repeat or somebody else's. `finish` it next."""
        key = answer.id or ""
        request = self.unanswered.get(key)
        if request is None or not request.sends:
            return None
        del self.unanswered[key]
        request.done = True
        request.call.answers[request.index] = answer
        self._progress_at = now
        return request

    def finish(self, request: Request) -> None:
        call = request.call
        call.missing -= 1
        if call.missing == 0:
            call.finish(call.answers)

    def messages(self, now: float) -> Iterator[tuple[str, bytes]]:
        """What may be sent now, as (participant, payload)."""
        oldest = self._oldest()
        waited = 0.0 if oldest is None else now - max(oldest.sent_at, self.congested_at)
        if not self._again and waited >= self._patience:
            self._again.extend(r for r in self._sent if not r.done and now - r.sent_at >= RESEND_SECONDS)
            self._patience = min(2 * self._patience, _LONGEST_RESEND_SECONDS)
        elif oldest is None or oldest.sends == 1:
            self._patience = RESEND_SECONDS
        self._commands.refill(now)
        self._messages.refill(now)
        while self._messages.left >= 1:
            if self._again:
                requests = self._take(self._again, len(self._again), now)
            else:
                requests = self._take(self._queue, self.window - len(self._sent), now)
                self._sent.extend(requests)
            if requests:
                self._messages.left -= 1
                self._commands.left -= len(requests)
                yield requests[0].participant, _array(requests)
            elif not self._can_send() or self._commands.left < 1:
                return

    def delay(self) -> float:
        """Seconds until the rate limits let more go out; infinite if they hold nothing back."""
        return max(self._commands.wait(), self._messages.wait()) if self._can_send() else inf

    def send_again(self) -> None:
        """Messages may have been lost: repeat all that is unanswered, in order, before anything new."""
        self._again = deque(request for request in self._sent if not request.done)
        self._patience = RESEND_SECONDS

    def overdue(self, before: float) -> Request | None:
        """A request that has waited since then. One in the queue is not overdue while others get answers."""
        oldest = self._oldest()
        if oldest is not None and oldest.since < before:
            return oldest
        while self._queue and self._queue[0].done:
            self._queue.popleft()
        if self._queue and max(self._queue[0].since, self._progress_at) < before:
            return self._queue[0]
        return None

    def give_up(self, request: Request, error: Exception) -> None:
        del self.unanswered[request.command.id]
        request.done = True
        if request.call.missing > 0:
            request.call.missing = -1
            request.call.finish(error)

    def give_up_all(self, error: Exception) -> None:
        for request in list(self.unanswered.values()):
            self.give_up(request, error)

    def _encode(self, command: Command) -> tuple[Command, bytes]:
        try:
            command, payload = encode_command(command)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"command {command.id!r} cannot be written as JSON: {error}") from None
        if len(payload) + 2 > self._most_bytes:
            raise InputError(
                f"command {command.id!r} has {len(payload)} bytes; limits.message_bytes is {self._most_bytes}"
            )
        return command, payload

    def _oldest(self) -> Request | None:
        sent = self._sent
        while sent:
            request = sent[0]
            if not request.done:
                return request
            sent.popleft()
        return None

    def _can_send(self) -> bool:
        return bool(self._again or (self._queue and len(self._sent) < self.window))

    def _take(self, source: deque[Request], room: int, now: float) -> list[Request]:
        """Remove one message's worth of requests from the front."""
        taken: list[Request] = []
        size, passed, participant = 1, 0, None
        for request in islice(source, max(0, min(room, self.most_commands, int(self._commands.left)))):
            if not request.done:
                size += len(request.payload) + 1
                if taken and (size > self._most_bytes or request.participant != participant):
                    break
                if not request.sends:
                    request.since = now
                request.sends += 1
                request.sent_at = now
                taken.append(request)
                participant = request.participant
            passed += 1
        for _ in range(passed):
            source.popleft()
        return taken


def _array(requests: list[Request]) -> bytes:
    payloads = []
    for request in requests:
        payloads.append(request.payload)
    return b"[%b]" % b",".join(payloads)
