"""The resources that participants have declared for the auctions."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from msgspec.structs import replace

from wattbook.matching.book import Account
from wattbook.matching.refusal import Refusal, over_limit
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import Dispatch
from wattbook.protocol.commands import MAX_ID_LENGTH
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import (
    GridConnection,
    Renewable,
    Resource,
    Storage,
    Turbine,
    faults,
    timed_rows,
)


class DeclaredResources:
    def __init__(self, state: MarketState) -> None:
        self._state = state
        self.declared: dict[str, Resource] = {}
        self.withdrawn: dict[str, Resource] = {}  # these keep their names while they have firm schedules
        self.earlier: dict[str, Dispatch] = {}  # each one's last dispatch in a period that has closed
        self.charges: dict[str, float] = {}  # of the stores that were declared since their last auction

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
        key = self._key(account.name, name)
        before = known.get(key)
        if name in state.rules.reserved_names or (before and before.owner != account.name):
            raise Refusal("not_permitted", f"the name {name!r} belongs to someone else's resource")
        if before is None and sum(one.owner == account.name for one in known.values()) >= limits.resources:
            raise over_limit("too many resources are declared", "resources", limits.resources)
        if (count := len(timed_rows(resource))) > limits.legs_per_order:
            raise over_limit(f"the resource names {count} periods", "legs_per_order", limits.legs_per_order)
        resource = replace(resource, owner=account.name, bus=state.place(account, resource.bus).bus)
        resource = _with_rows(
            resource, lambda rows: (replace(row, period=state.book(row.period).period) for row in rows)
        )
        for field, cause in faults(resource, dear_export=state.rules.revision > 1):
            raise Refusal("invalid_resource", f"{name}: {field}: {cause}")
        if state.rules.revision > 1:
            self._check_prices(resource)
        if before and (type(before), before.bus) != (type(resource), resource.bus) and self._scheduled(key):
            raise Refusal(
                "invalid_resource", f"{name} has a firm schedule, so its kind and bus cannot change"
            )
        state.halts.check(account.name, None)
        resource = replace(resource, name=key)
        if account.limits is not None:
            account.limits.check_resource(resource)
        return resource

    def _key(self, owner: str, name: str) -> str:
        """Auctions tell resources apart by name, so the owner's is added to one that another already uses."""
        known, marked = self.withdrawn | self.declared, _mark(owner) + name
        is_taken = name in known and known[name].owner != owner
        return marked if self._state.rules.revision > 1 and (is_taken or marked in known) else name

    def _check_prices(self, resource: Resource) -> None:
        settings = self._state.settings
        per_mwh = settings.energy_per_mw / settings.period_hours
        low, high = settings.price_min * per_mwh, settings.price_max * per_mwh
        for field, price in _prices(resource):
            if not low - 1e-9 <= price <= high + 1e-9:
                found = f"{resource.name}: {field} comes to {price:.15g} per MWh"
                raise Refusal("price_out_of_range", f"{found}, which is outside {low:.15g} to {high:.15g}")

    def owned_by(self, participant: str) -> list[Resource]:
        return [resource for resource in self.declared.values() if resource.owner == participant]

    def add(self, resource: Resource) -> None:
        if isinstance(resource, Storage) and self._state.rules.revision > 1:
            self.charges[resource.name] = resource.initial_mwh
        else:
            self.charges.pop(resource.name, None)
        self.withdrawn.pop(resource.name, None)
        self.declared[resource.name] = resource
        self._recount(resource)

    def owned(self, account: Account, name: str) -> str:
        """The name under which the market holds this resource of the account's."""
        key = self._key(account.name, name)
        if key not in self.declared or self.declared[key].owner != account.name:
            raise Refusal("unknown_resource", f"the sender has no resource {name!r}")
        return key

    def withdraw(self, name: str) -> None:
        self.withdrawn[name] = self.declared.pop(name)
        self.charges.pop(name, None)
        self._recount(self.withdrawn[name])
        self._release_names()

    def _recount(self, resource: Resource) -> None:
        account = self._state.accounts.get(resource.account)
        if account and account.limits:
            account.limits.hold_resources(self.owned_by(account.name))

    def offered(self, periods: set[Period]) -> tuple[Resource, ...]:
        return tuple(
            _with_rows(resource, lambda rows: (row for row in rows if row.period in periods))
            for resource in self.declared.values()
        )

    def close_gate(self, schedules: dict[str, Dispatch]) -> None:
        self.earlier.update(schedules)
        for name in self.charges.keys() & schedules.keys():
            store = self.declared[name]
            assert isinstance(store, Storage)
            left = store.charge_after(
                self.charges[name], schedules[name].mw * self._state.settings.period_hours
            )
            self.charges[name] = min(max(left, store.min_mwh), store.max_mwh)
        self._release_names()

    def _scheduled(self, name: str) -> bool:
        return any(name in book.schedules for book in self._state.books.values())

    def _release_names(self) -> None:
        for name in [name for name in self.withdrawn if not self._scheduled(name)]:
            del self.withdrawn[name]
            self.earlier.pop(name, None)


def _mark(owner: str) -> str:
    return f"(of {owner!r}) "  # nobody can declare a name that starts with a bracket


def name_as_declared(key: str, owner: str) -> str:
    return key.removeprefix(_mark(owner))


def _prices(resource: Resource) -> Iterator[tuple[str, float]]:
    """Each price per MWh at which the resource may be asked to trade."""
    match resource:
        case Turbine():
            for mw in (resource.min_mw, resource.max_mw):
                yield (
                    f"its marginal cost at {mw:g} MW",
                    resource.cost_linear + 2 * resource.cost_quadratic * mw,
                )
        case Storage():
            if any(resource.costs):
                yield "its cost", max(resource.costs)
            if resource.final_value_per_mwh is not None:
                yield "final_value_per_mwh", resource.final_value_per_mwh
        case Renewable():
            for forecast in resource.forecasts:
                yield "cost_linear", forecast.cost_linear
                yield (
                    "cost_linear less curtailment_penalty",
                    forecast.cost_linear - forecast.curtailment_penalty,
                )
        case GridConnection():
            for offer in resource.offers:
                if offer.max_import_mw:
                    yield "price", offer.price
                if offer.max_export_mw:
                    yield "export_price", offer.export_price


def _with_rows(resource: Resource, change: Callable[[Iterable[Any]], Iterable[Any]]) -> Resource:
    if isinstance(resource, Renewable):
        return replace(resource, forecasts=tuple(change(resource.forecasts)))
    if isinstance(resource, GridConnection):
        return replace(resource, offers=tuple(change(resource.offers)))
    return resource
