"""An auction's report, sorted by period so that a page fetches only the buses and lines that it shows."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from wattbook.protocol.auction import Flow, Price
from wattbook.protocol.public import AuctionReport

_NOISE = 1e-5  # a solver leaves equal prices this far apart at most


class AuctionView:
    def __init__(self, report: AuctionReport) -> None:
        self.report = report
        self._prices: dict[str, list[Price]] = defaultdict(list)
        self._flows: dict[str, list[Flow]] = defaultdict(list)
        for price in report.prices:
            self._prices[str(price.period)].append(price)
        for flow in report.flows:
            self._flows[str(flow.period)].append(flow)
        volumes = {str(volume.period): volume.quantity for volume in report.volumes}
        self.periods = {
            period: self._row(period, volumes.get(period, 0.0))
            for period in sorted({*self._prices, *volumes})
        }

    def _row(self, period: str, volume: float) -> dict[str, Any]:
        prices = [each.price for each in self._prices.get(period, ()) if each.price is not None]
        return {
            "period": period,
            "low": min(prices, default=None),
            "mean": fmean(prices) if prices else None,
            "high": max(prices, default=None),
            "volume": volume,
            "indicative": any(each.indicative for each in self._prices.get(period, ())),
            "congested": any(flow.congested for flow in self._flows.get(period, ())),
        }

    def period_to_draw(self, followed: str | None) -> str | None:
        """For a page that nobody steers: the followed period, unless congestion splits only others."""
        splits: dict[str, float] = {
            period: row["high"] - row["low"]
            for period, row in self.periods.items()
            if row["congested"] and row["low"] is not None and row["high"] - row["low"] > _NOISE
        }
        if splits and followed not in splits:
            return max(splits, key=splits.__getitem__)
        return followed if followed in self.periods else next(iter(self.periods), None)

    def detail(self, period: str) -> dict[str, Any]:
        report = self.report
        return {
            "number": report.auction,
            "time": report.time,
            "status": report.status,
            "detail": report.detail,
            "gap": report.gap,
            "welfare": report.welfare,
            "premium": report.premium,
            "periods": list(self.periods.values()),
            "period": period,
            "prices": self._prices.get(period, []),
            "flows": self._flows.get(period, []),
        }
