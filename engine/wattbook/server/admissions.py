"""Keeps the broker, the engine's subscriptions and the market in step with the list of participants."""

import asyncio
import logging

from msgspec.structs import asdict

from wattbook.journal.database import JournalError
from wattbook.mqtt import BrokerError, Link
from wattbook.protocol.entries import Register, Remove
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.topics import Topics
from wattbook.protocol.wording import counted
from wattbook.server.broker import EmbeddedBroker, Listing, Participants
from wattbook.server.gateway import Gateway
from wattbook.server.subscriptions import EVERYONE, Subscriptions
from wattbook.server.throttle import FLOOD_SECONDS

log = logging.getLogger("wattbook.participants")

_POLL_SECONDS = 0.03
_RETRY_SECONDS = 2.0


class Admissions:
    def __init__(
        self, gateway: Gateway, participants: Participants, broker: EmbeddedBroker | None, open_access: bool
    ) -> None:
        self._gateway = gateway
        self._engine = gateway.engine
        self._participants = participants
        self._broker = broker
        self._open_access = open_access
        self._subscriptions = Subscriptions(Topics(self._engine.market.settings.market), broker is not None)
        self._listing = participants.listing()
        self._muted: dict[str, float] = {}
        self._names = self._heard()
        self.pending = False
        """A change is waiting for the end of an auction."""
        self.apply_to_market()

    def admits(self, participant: str) -> bool:
        return participant in self._names or EVERYONE in self._names

    async def connected(self, link: Link) -> None:
        await self._subscriptions.connected(link, self._names)

    async def follow(self, link: Link) -> None:
        while True:
            self._mute_flooders()
            try:
                if self._participants.changed():
                    await self._take_change(link)
            except (BrokerError, JournalError):
                raise
            except WattbookError as error:
                log.error("%s; the participants stay as they were", error)
                await asyncio.sleep(_RETRY_SECONDS)
            await self._resubscribe(link)
            await asyncio.sleep(_POLL_SECONDS)

    async def _take_change(self, link: Link) -> None:
        if not self.pending:
            self._listing = self._participants.listing()
            self._names = self._heard()
            if self._broker:
                await self._broker.reload()
            await self._resubscribe(link)
        self.apply_to_market()
        if not self.pending:
            self._engine.commit()
            self._participants.acknowledge(self._listing)

    def apply_to_market(self) -> None:
        """Register and remove in the market. A removal must wait while an auction holds its orders."""
        engine = self._engine
        wanted = {
            one.name: Register(one.name, one.buses, one.token, **(asdict(one.limits) if one.limits else {}))
            for one in self._listing
        }
        registered = engine.market.registrations
        leaving = [
            name for name, old in registered.items() if name not in wanted or wanted[name].token != old.token
        ]
        self.pending = bool(leaving) and engine.market.auction_running
        for name in leaving:
            self._gateway.waiting.dismiss(name)
        if self.pending:
            return
        for name in leaving:
            cancelled = engine.run(Remove(name))
            log.info("participant %s removed; %s cancelled", name, counted(len(cancelled), "open order"))
        joining = [entry for name, entry in wanted.items() if registered.get(name) != entry]
        for entry in joining:
            engine.run(entry)
            unknown = set(entry.buses).difference(engine.market.rules.buses)
            if unknown and engine.market.rules.buses:
                log.warning(
                    "participant %s is registered at bus %r, which does not exist",
                    entry.participant,
                    min(unknown),
                )
        if joining:
            log.info("participants added: %d, the last being %s", len(joining), joining[-1].participant)

    def _heard(self) -> set[str]:
        # A folder that has never had participants leaves it to an external broker to say who may trade.
        if self._open_access or (self._broker is None and self._listing == Listing()):
            return {EVERYONE}
        return {one.name for one in self._listing}

    def _mute_flooders(self) -> None:
        now = self._engine.clock.monotonic()
        for name in self._gateway.flooders:
            log.warning("participant %s is flooding, and is not heard for %g s", name, FLOOD_SECONDS)
            self._muted[name] = now + FLOOD_SECONDS
        self._gateway.flooders.clear()
        self._muted = {name: until for name, until in self._muted.items() if until > now}

    async def _resubscribe(self, link: Link) -> None:
        await self._subscriptions.follow(
            link, self._names - self._muted.keys() if self._muted else self._names
        )
