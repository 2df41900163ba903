"""Which periods an auction has to freeze, and which of them can be solved and released by themselves."""

from collections.abc import Sequence
from typing import NamedTuple

from wattbook.clearing.case import Case
from wattbook.matching.hosted import Business
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import Resource, Storage, Turbine, timed_rows

MOST_PARTS = 8
"""Each part costs a commit and a start of the solver, so the easiest ones go together beyond this."""


class _Group(NamedTuple):
    periods: set[Period]
    options: int


def plan(periods: Sequence[Period], business: Business, base: Case | None) -> list[tuple[Period, ...]]:
    """The parts of an auction for these periods, easiest first. No order or resource links two parts."""
    wanted = set(periods)
    resources = [*business.resources, *(base.book.resources if base else ())]
    busy = _with_something_to_clear(wanted, business, resources, base)
    if any(map(_links_periods, resources)):
        return [_in_order(busy)] if busy else []
    groups: list[_Group] = []
    for tied, options in business.flexible:
        if within := tied & wanted:
            touched = [group for group in groups if not group.periods.isdisjoint(within)]
            groups = [group for group in groups if group.periods.isdisjoint(within)]
            groups.append(_joined([*touched, _Group(within, options)]))
    groups.sort(key=lambda group: (group.options, min(map(period_order, group.periods))))
    if plain := busy.difference(*(group.periods for group in groups)):
        groups.insert(0, _Group(plain, 0))
    if (surplus := len(groups) - MOST_PARTS) > 0:
        groups[1 : surplus + 2] = [_joined(groups[1 : surplus + 2])]
    return [_in_order(group.periods) for group in groups]


def _with_something_to_clear(
    wanted: set[Period], business: Business, resources: list[Resource], base: Case | None
) -> set[Period]:
    """Without a network resting orders never cross, so alone they give an auction nothing to do."""
    if base and (base.loads or base.book.resources or business.has_loads):
        return wanted
    if any(isinstance(resource, Turbine | Storage) for resource in resources):
        return wanted
    busy = business.sealed.union(*(tied for tied, _ in business.flexible))
    busy.update(row.period for resource in resources for row in timed_rows(resource))
    return wanted & (busy | business.in_use if base and base.network else busy)


def _links_periods(resource: Resource) -> bool:
    if isinstance(resource, Turbine):
        return resource.startup_cost is not None or resource.shutdown_cost is not None
    return isinstance(resource, Storage)


def _joined(groups: list[_Group]) -> _Group:
    return _Group(set().union(*(one.periods for one in groups)), sum(one.options for one in groups))


def _in_order(periods: set[Period]) -> tuple[Period, ...]:
    return tuple(sorted(periods, key=period_order))
