"""Commands that wait for the end of an auction. They are not answered yet, so a crash may drop them."""

from collections import Counter

import msgspec

from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.commands import Cancel, CancelAll, Command, Halt, Modify


class WaitingRoom:
    def __init__(self, market: HostedMarket) -> None:
        self._market = market
        self._queue: list[tuple[str, Command]] = []
        self._by_id: dict[tuple[str, str], Command] = {}
        self._load: Counter[str] = Counter()
        self._cancelling_all: set[str] = set()

    def __len__(self) -> int:
        return len(self._queue)

    def must_wait(self, participant: str, command: Command) -> bool:
        """Whether the command touches the auction, or would overtake a waiting one that it depends on."""
        if isinstance(command, Halt) or self._market.has_answered(participant, command.id):
            return False
        return (
            participant in self._cancelling_all
            or (participant, command.id) in self._by_id
            or (isinstance(command, Cancel | Modify) and (participant, command.order) in self._by_id)
            or (isinstance(command, CancelAll) and participant in self._load)
            or self._market.must_wait(participant, command)
        )

    def add(self, participant: str, command: Command) -> bool:
        """False if the participant has no room left. A resend of a waiting command takes none."""
        first = self._by_id.get((participant, command.id))
        if first == command:
            return True
        if self._load[participant] >= self._market.settings.limits.waiting_commands:
            return first is not None  # refusing this id would refuse the command that waits under it
        self._queue.append((participant, command))
        self._by_id.setdefault((participant, command.id), command)
        self._load[participant] += _weight(command)
        if isinstance(command, CancelAll):
            self._cancelling_all.add(participant)
        return True

    def holds(self, participant: str, command: Command) -> bool:
        return (participant, command.id) in self._by_id

    def dismiss(self, participant: str) -> None:
        self._queue = [pair for pair in self._queue if pair[0] != participant]

    def release(self) -> list[tuple[str, Command]]:
        """Everything that waited, in arrival order."""
        queue, self._queue = self._queue, []
        self._by_id.clear()
        self._load.clear()
        self._cancelling_all.clear()
        return queue


def _weight(command: Command) -> int:
    """A large command counts once for each kilobyte, so that the limit also bounds memory."""
    return 1 + len(msgspec.json.encode(command)) // 1024
