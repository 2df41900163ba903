"""What a bot has traded and what its devices should do, for a home automation system or an inverter."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from wattbook.protocol.events import Awarded, Event, Scheduled, Trade
from wattbook.protocol.periods import format_time, parse_time, period_start
from wattbook_clients.strategies.trader import Trader


class Schedule:
    """It keeps its own count, because a trader forgets a period at its gate, before delivery begins."""

    def __init__(self) -> None:
        self._positions: dict[str, float] = defaultdict(float)
        self._outputs: dict[str, dict[str, float]] = defaultdict(dict)

    def add(self, event: Event, name: str) -> None:
        if isinstance(event, Trade):
            self._positions[str(event.period)] += event.quantity * (
                (event.buyer == name) - (event.seller == name)
            )
        elif isinstance(event, Awarded):
            self._positions[str(event.period)] += event.quantity if event.side == "buy" else -event.quantity
        elif isinstance(event, Scheduled):
            self._outputs[str(event.period)][event.resource] = event.mw * 1000

    def forget_before(self, time: float) -> None:
        oldest = format_time(max(int(time), 0))
        for record in (self._positions, self._outputs):
            for period in [period for period in record if period < oldest]:
                del record[period]

    def content(self, trader: Trader, open_periods: Sequence[str], time: float) -> dict[str, Any]:
        """From the running period to the last open one."""
        rules = trader.strategy.context.rules
        first = period_start(time, rules.period_minutes, rules.timezone)
        last = max(int(parse_time(open_periods[-1])), first) if open_periods else first
        rows = []
        for period in map(format_time, range(first, last + 1, rules.period_minutes * 60)):
            row: dict[str, Any] = {"period": period, "final": not open_periods or period < open_periods[0]}
            row |= _tidy({"position": self._positions.get(period, 0.0), **trader.strategy.schedule(period)})
            rows.append(
                row | {"resources_kw": _tidy(self._outputs[period])} if period in self._outputs else row
            )
        head = {"name": trader.bot.name, "unit": rules.unit, "period_minutes": rules.period_minutes}
        return head | {"now": rows[0], "periods": rows}


def _tidy(values: dict[str, float]) -> dict[str, float]:
    return {str(name): round(float(value), 6) + 0.0 for name, value in values.items()}
