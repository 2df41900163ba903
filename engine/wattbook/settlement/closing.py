"""Closing the accounts: business is set beside the meter readings, and the rest goes to the grid."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cache

from wattbook.protocol.periods import Period, period_order
from wattbook.settlement.accounts import UNNAMED, Accounts, Posting, is_participant
from wattbook.settlement.imbalance import Imbalance, Tariff, Unmetered
from wattbook.settlement.metered import Business, as_traded, borne_out
from wattbook.settlement.money import ZERO, add, plain, subtract

Readings = Mapping[str, Mapping[Period, Decimal]]


class Closing:
    def __init__(
        self,
        firm: Accounts,
        conditional: Mapping[Period, Sequence[Business]],
        readings: Readings,
        tariff: Callable[[Period], Tariff],
    ) -> None:
        """`firm` stands whatever the meters say. `conditional` was done under the metered rule."""
        self.accounts = firm.copy()
        self.imbalances: list[Imbalance] = []
        self.unmetered: list[Unmetered] = []
        self.tariff_alone: dict[str, Decimal | None] = {}
        self.lapsed: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._lapsed_positions: defaultdict[str, dict[Period, Decimal]] = defaultdict(dict)
        self._tariff = cache(tariff)
        self._order = cache(period_order)
        positions = {name: firm.positions(name) for name in readings} if conditional else {}
        for period, business in conditional.items():
            spare = {
                name: subtract(own[period], positions[name].get(period, ZERO))
                for name, own in readings.items()
                if period in own
            }
            self._bear_out(period, business, spare)
        for name in sorted(filter(is_participant, {*self.accounts.names(), *readings, *self.lapsed})):
            self._compare(name, readings.get(name, {}))

    def _bear_out(self, period: Period, business: Sequence[Business], spare: Mapping[str, Decimal]) -> None:
        """Until a period's first reading arrives, its business is shown as traded."""
        standing = list(borne_out(business, spare) if spare else as_traded(business))
        for transaction in standing:
            self.accounts.post(*transaction)
        for transactions, combine in (as_traded(business), add), (standing, subtract):
            for name, sold in _energy(transactions):
                self.lapsed[name] = combine(self.lapsed[name], sold.copy_abs())
                positions = self._lapsed_positions[name]
                positions[period] = combine(positions.get(period, ZERO), sold)

    def _compare(self, name: str, readings: Mapping[Period, Decimal]) -> None:
        positions, lapsed = self.accounts.positions(name), self._lapsed_positions[name]
        alone: Decimal | None = ZERO if readings else None
        for period in sorted({*positions, *readings, *lapsed}, key=self._order):
            position = positions.get(period, ZERO)
            if period in readings:
                tariff = self._tariff(period)
                imbalance = tariff.imbalance(name, position, readings[period])
                self.imbalances.append(imbalance)
                tax = tariff.charges.tax_postings(name, period, imbalance.quantity, imbalance.amount)
                self.accounts.post(*imbalance.postings(), *tax)
                part = tariff.alone(readings[period])
                alone = None if alone is None or part is None else add(alone, part)
            elif traded := add(position, lapsed.get(period, ZERO)):
                self.unmetered.append(Unmetered(name, period, plain(traded)))
        self.tariff_alone[name] = None if alone is None else plain(alone)


def _energy(transactions: Iterable[Iterable[Posting]]) -> Iterable[tuple[str, Decimal]]:
    return ((name or UNNAMED, sold) for each in transactions for name, _, _, sold, _ in each if sold)
