"""Which `[settlement]` settings were in force for a trade, and for a delivery period."""

from bisect import bisect_left, bisect_right
from math import inf

from msgspec.structs import replace

from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.settings import SettlementSettings


class TermsHistory:
    def __init__(self, first: SettlementSettings) -> None:
        self._terms = [first]
        self._seqs = [0]
        self._times = [-inf]
        self._dated = [False]

    def change(self, terms: SettlementSettings, seq: int, dated: bool) -> None:
        """Unless `dated`, the grid's terms are always the newest, as they were in the first release."""
        self._terms.append(terms)
        self._seqs.append(seq)
        self._times.append(inf)
        self._dated.append(dated)

    def advance(self, time: float) -> None:
        """A restarted market learns its settings before the time, so they count from this one."""
        if self._times[-1] == inf:
            self._times = [time if since == inf else since for since in self._times]

    def of_trade(self, seq: int) -> SettlementSettings:
        return self._terms[max(bisect_left(self._seqs, seq) - 1, 0)]

    def of_period(self, period: Period, newest: SettlementSettings) -> SettlementSettings:
        """Those in force when it began. A price that they lacked can be set afterwards."""
        if isinstance(period, int) or len(self._terms) == 1:
            return newest
        index = max(bisect_right(self._times, period_order(period)) - 1, 1)
        then = self._terms[index]
        if not self._dated[index]:
            return replace(newest, tax_rate=then.tax_rate)
        missing = [
            name for name in ("grid_selling_price", "grid_buying_price") if getattr(then, name) is None
        ]
        return replace(then, **{name: getattr(newest, name) for name in missing})
