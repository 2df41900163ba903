"""The engine's subscriptions to commands: one for each participant, where the broker allows so many.

No broker limits a client's rate, so a flooder's messages would queue ahead of everyone else's on the
engine's one connection. Dropping its own subscription for a moment stops them at the broker.
"""

import logging

from wattbook.mqtt import Link, SubscriptionRefused
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.topics import Topics

log = logging.getLogger("wattbook.participants")

EVERYONE = "+"
_SPARE = "~spare"  # no participant's name
_PER_PACKET_EMBEDDED = 200
_PER_PACKET = 8  # the lowest limit that hosted brokers are known for


class Subscriptions:
    """MQTT does not tell a broker's limit. One that is reached shows as a refusal or a closed connection."""

    def __init__(self, topics: Topics, embedded: bool) -> None:
        self._topics = topics
        self._embedded = embedded
        self._held: set[str] = set()
        self._as_one = False
        self._subscribing = False
        self._lost_at = 0

    async def connected(self, link: Link, names: set[str]) -> None:
        lost_at = len(self._held) if self._subscribing and not self._embedded else 0
        if lost_at and lost_at == self._lost_at:
            self._give_up(f"ends the connection beyond {lost_at} subscriptions")
        self._held, self._lost_at = set(), lost_at
        if not self._embedded and EVERYONE not in names:  # make sure of room for the one to the old books
            await self.follow(link, names | {_SPARE})
        await self.follow(link, names)

    async def follow(self, link: Link, names: set[str]) -> None:
        wanted = {EVERYONE} if self._as_one else names
        if wanted == self._held:
            return
        for part in self._packets(self._held - wanted):
            await link.unsubscribe(*map(self._topics.commands, part))
            self._held.difference_update(part)
        self._subscribing = True
        try:
            for part in self._packets(wanted - self._held):
                try:
                    await link.subscribe(*map(self._topics.commands, part))
                except SubscriptionRefused:
                    self._held.update(part)  # some of them may have been granted
                    raise
                self._held.update(part)
        except SubscriptionRefused as refusal:
            if self._as_one:
                raise WattbookError(
                    "this broker cannot serve the market, since it allows the engine neither a subscription "
                    f"for each participant nor one for all: {refusal}"
                ) from None
            if self._embedded or EVERYONE in wanted:
                raise
            self._give_up("refuses a subscription for each participant")
            await self.follow(link, names)
        self._subscribing = False

    def _give_up(self, cause: str) -> None:
        if not self._as_one:
            self._as_one = True
            log.warning(
                "the broker %s, so the engine takes one for all; a flooder can then delay the others", cause
            )

    def _packets(self, names: set[str]) -> list[list[str]]:
        ordered, size = sorted(names), _PER_PACKET_EMBEDDED if self._embedded else _PER_PACKET
        return [ordered[start : start + size] for start in range(0, len(ordered), size)]
