"""Keeps the market's copy of a bot's resources the same as its strategy's."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from wattbook.protocol.commands import DeclareResource, WithdrawResource
from wattbook.protocol.events import Rejected
from wattbook.protocol.resources import GridConnection, Renewable, Resource, faults
from wattbook_clients.strategies.outbox import Outbox


class Declarations:
    def __init__(self, bus: str | None, max_rows: int, outbox: Outbox) -> None:
        self._bus = bus
        self._max_rows = max_rows
        self._outbox = outbox
        self._held: dict[str, Resource | None] = {}
        """By name. None where the market may hold any version, or none."""
        self._sent: dict[str, str] = {}
        """The id of the latest command for each name."""

    def want(self, resources: Iterable[Resource], periods: Sequence[str]) -> None:
        """Declare what is new or has changed, and withdraw the rest."""
        wanted: dict[str, Resource] = {}
        for resource in resources:
            if not isinstance(resource, Resource):
                raise TypeError(
                    f"declare() must give Turbine, Renewable or Storage objects, not {resource!r}"
                )
            for field, cause in faults(resource):
                raise ValueError(f"the resource {resource.name!r} has a wrong {field}: {cause}")
            if resource.name in wanted:
                raise ValueError(f"two resources are called {resource.name!r}")
            wanted[resource.name] = self._allowed(resource, set(periods[: self._max_rows]))
        for name in [name for name in self._held if name not in wanted]:
            del self._held[name]
            self._send(name, WithdrawResource(self._outbox.new_id(), name))
        for name, resource in wanted.items():
            if self._held.get(name) != resource:
                self._held[name] = resource
                self._send(name, DeclareResource(self._outbox.new_id(), resource))

    def withdrawals(self) -> list[WithdrawResource]:
        """For a bot that stops, so that the auction schedules nothing that nobody runs."""
        return [WithdrawResource(self._outbox.new_id(), name) for name in self._sent | self._held]

    def recall(self, name: str) -> None:
        """An earlier run declared this one, and may have been killed before it could withdraw it."""
        if name not in self._sent:
            self._held.setdefault(name, None)

    def holds(self, name: str) -> bool:
        return self._held.get(name) is not None

    def doubt(self) -> None:
        """Commands may have been lost, so everything is sent again."""
        self._held = dict.fromkeys(self._sent | self._held)

    def on_rejected(self, event: Rejected) -> None:
        for name, command_id in self._sent.items():
            if command_id == event.id and event.reason != "unknown_resource":
                self._held[name] = None

    def _send(self, name: str, command: DeclareResource | WithdrawResource) -> None:
        self._sent[name] = command.id
        self._outbox.append(command)

    def _allowed(self, resource: Resource, periods: set[str]) -> Resource:
        """The market refuses a whole resource for one row of a period that is not open."""
        if isinstance(resource, Renewable):
            rows = tuple(row for row in resource.forecasts if row.period in periods)
            resource = replace(resource, forecasts=rows)
        elif isinstance(resource, GridConnection):
            resource = replace(
                resource, offers=tuple(row for row in resource.offers if row.period in periods)
            )
        return resource if resource.bus is not None else replace(resource, bus=self._bus)
