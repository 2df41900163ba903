"""Remembers what fixed loads were charged for, so that a load that rises afterwards is bought too.

A load that falls keeps what it bought, and the rest is its owner's imbalance.
"""

from collections import defaultdict
from collections.abc import Iterator

from msgspec import UNSET
from msgspec.structs import replace

from wattbook.clearing.case import UNSERVED_PREFIX, Case, Load
from wattbook.protocol.auction import Dispatch, Outcome, Position
from wattbook.protocol.periods import Period

SERVED = "(served)"
"""The name of the dispatch rows that hold this memory."""

_MW_NOISE = 1e-7
_Node = tuple[Period, str | None]


def with_changed_loads(case: Case) -> Case:
    """Where loads have changed, what they were served becomes a position, and any rise is due."""
    served = _served(case)
    if not served:
        return case
    reference = case.network.buses[0].name if case.network else None
    loads: defaultdict[_Node, list[Load]] = defaultdict(list)
    for load in case.loads:
        for period in case.book.periods if load.period is None else (load.period,):
            loads[period, (load.bus or reference) if case.network else None].append(load)
    owed = {(row.period, row.bus): row.mw for row in case.book.schedules if _is_unserved(row)}
    rises: dict[_Node, dict[str, float]] = {}
    for node in dict.fromkeys([*loads, *((period, bus) for period, rows in served.items() for bus in rows)]):
        if node[0] in served:
            rest = defaultdict(float, {name: -mw for name, mw in served[node[0]][node[1]].items()})
            for load in loads[node]:
                rest[load.account] += load.mw
            if abs(sum(map(abs, rest.values())) - abs(owed.get(node, 0.0))) > _MW_NOISE:
                rises[node] = {account: mw for account, mw in rest.items() if mw > _MW_NOISE}
    if not rises:
        return case
    kept = [
        replace(load, period=node[0]) for node, rows in loads.items() if node not in rises for load in rows
    ]
    schedules = [
        row for row in case.book.schedules if not (_is_unserved(row) and (row.period, row.bus) in rises)
    ]
    positions = list(case.book.positions)
    for (period, bus), rise in rises.items():
        kept += _still_due(period, bus, loads[period, bus], rise)
        schedules.append(Dispatch(f"{UNSERVED_PREFIX} {bus or ''}".strip(), period, sum(rise.values()), bus))
        drawn = sum(served[period][bus].values()) * case.settings.energy_per_mw
        positions.append(Position(period, bus or "", -drawn))
    book = replace(case.book, schedules=tuple(schedules), positions=tuple(positions))
    return replace(case, book=book, loads=tuple(kept))


def served_rows(case: Case, outcome: Outcome) -> Iterator[Dispatch]:
    served = _served(case)
    # With a network case the operator may add a load later, also where there is none yet.
    if case.loads or case.network or len(case.book.resources) > len(case.declared):
        for period in set(case.book.periods) - set(case.book.served):
            served[period] = defaultdict(dict)
    for given in outcome.deliveries:
        if given.kind == "load" and given.period in served:
            at_bus = served[given.period][given.bus]
            drawn = at_bus.get(given.participant, 0.0) - given.quantity / case.settings.energy_per_mw
            at_bus[given.participant] = round(drawn, 12)
    for period in case.book.periods:
        if period in served:
            loads = ((bus, *row) for bus, at_bus in served[period].items() for row in at_bus.items())
            yield Dispatch(SERVED, period, 0.0, loads=tuple(loads))


def _served(case: Case) -> dict[Period, defaultdict[str | None, dict[str, float]]]:
    """MW by period, bus and account."""
    served: dict[Period, defaultdict[str | None, dict[str, float]]] = {}
    for row in case.book.schedules:
        if row.loads is not UNSET and row.period in case.book.periods:
            served[row.period] = defaultdict(dict)
            for bus, account, mw in row.loads:
                served[row.period][bus][account] = mw
    return served


def _still_due(period: Period, bus: str | None, loads: list[Load], rise: dict[str, float]) -> list[Load]:
    """The rise takes its part of the reactive load, and the rest of that flows whatever the auction does."""
    mvar, whole = (
        sum(load.mvar for load in loads),
        max(sum(abs(load.mw) for load in loads), sum(rise.values())),
    )
    due = [Load(period, bus, mw, mvar * mw / whole, account) for account, mw in rise.items()]
    return [*due, Load(period, bus, 0.0, mvar - sum(load.mvar for load in due))]


def _is_unserved(row: Dispatch) -> bool:
    return row.name.startswith(UNSERVED_PREFIX)
