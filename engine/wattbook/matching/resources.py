"""The resources that participants have declared for the auctions."""

from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from wattbook.matching.book import Account
from wattbook.matching.refusal import Refusal, over_limit
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import Dispatch
from wattbook.protocol.commands import MAX_ID_LENGTH
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import GridConnection, Renewable, Resource, faults, timed_rows


class DeclaredResources:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self.declared: dict[str, Resource] = {}
        self.withdrawn: dict[str, Resource] = {}  # these keep their names while they have firm schedules
        self.earlier: dict[str, Dispatch] = {}  # each one's last dispatch in a period that has closed

    def checked(self, account: Account, resource: Resource) -> Resource:
        """The resource as the market will hold it."""
        state = self._state
        limits = state.settings.limits
        name = resource.name
        if not 0 < len(name) <= MAX_ID_LENGTH:
            raise Refusal("invalid_resource", f"a resource's name has 1 to {MAX_ID_LENGTH} characters")
        if name.startswith("("):
            raise Refusal("invalid_resource", "names in brackets are the market's own")
        if resource.owner not in (None, account.name):
            raise Refusal("not_permitted", "a resource is declared by its owner")
        known = self.withdrawn | self.declared
        before = known.get(name)
        if name in state.rules.reserved_names or (before and before.owner != account.name):
            raise Refusal("not_permitted", f"the name {name!r} belongs to someone else's resource")
        if before is None and sum(one.owner == account.name for one in known.values()) >= limits.resources:
            raise over_limit("too many resources are declared", "resources", limits.resources)
        if (count := len(timed_rows(resource))) > limits.legs_per_order:
            raise over_limit(f"the resource names {count} periods", "legs_per_order", limits.legs_per_order)
        resource = replace(resource, owner=account.name, bus=state.bus(account, resource.bus))
        resource = _with_rows(
            resource, lambda rows: (replace(row, period=state.book(row.period).period) for row in rows)
        )
        for field, cause in faults(resource):
            raise Refusal("invalid_resource", f"{name}: {field}: {cause}")
        if before and (type(before), before.bus) != (type(resource), resource.bus) and self._scheduled(name):
            raise Refusal(
                "invalid_resource", f"{name} has a firm schedule, so its kind and bus cannot change"
            )
        return resource

    def add(self, resource: Resource) -> None:
        self.withdrawn.pop(resource.name, None)
        self.declared[resource.name] = resource

    def check_owned(self, account: Account, name: str) -> None:
        if name not in self.declared or self.declared[name].owner != account.name:
            raise Refusal("unknown_resource", f"the sender has no resource {name!r}")

    def withdraw(self, name: str) -> None:
        self.withdrawn[name] = self.declared.pop(name)
        self._release_names()

    def offered(self, periods: set[Period]) -> tuple[Resource, ...]:
        return tuple(
            _with_rows(resource, lambda rows: (row for row in rows if row.period in periods))
            for resource in self.declared.values()
        )

    def close_gate(self, schedules: dict[str, Dispatch]) -> None:
        self.earlier.update(schedules)
        self._release_names()

    def _scheduled(self, name: str) -> bool:
        return any(name in book.schedules for book in self._state.books.values())

    def _release_names(self) -> None:
        for name in [name for name in self.withdrawn if not self._scheduled(name)]:
            del self.withdrawn[name]
            self.earlier.pop(name, None)


def _with_rows(resource: Resource, change: Callable[[Iterable[Any]], Iterable[Any]]) -> Resource:
    if isinstance(resource, Renewable):
        return replace(resource, forecasts=tuple(change(resource.forecasts)))
    if isinstance(resource, GridConnection):
        return replace(resource, offers=tuple(change(resource.offers)))
    return resource
