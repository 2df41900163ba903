"""Flexibility premiums: who earned them and who paid, remembered so that they can be clawed back."""

from collections import defaultdict
from decimal import Decimal

from wattbook.protocol.auction import Premium
from wattbook.settlement.accounts import Item, Posting
from wattbook.settlement.money import ZERO, apportion, exact, negate, rounded, subtract, total

_Levies = dict[str, Decimal]


class Premiums:
    def __init__(self) -> None:
        # Each share points to its auction's levies. Refunds lower them: nobody gets back more than it paid.
        self._earned: defaultdict[str, list[tuple[Decimal, _Levies]]] = defaultdict(list)

    def pay(self, premium: Premium) -> list[Posting]:
        """The postings for one auction's premium. The levies are scaled to cover the shares exactly."""
        shares = {name: share for name, value in premium.shares.items() if (share := rounded(value))}
        if not shares:
            return []
        weights = {name: exact(levy) for name, levy in premium.levies.items() if levy > 0}
        if not weights:
            raise ValueError("a premium has shares, but no levies to pay for them")
        levies = apportion(total(shares.values()), weights)
        for name, share in shares.items():
            self._earned[name].append((share, levies))
        return [
            *(_money(name, "premium_share", share) for name, share in shares.items()),
            *(_money(name, "premium_levy", negate(levy)) for name, levy in levies.items()),
        ]

    def claw_back(self, participant: str) -> list[Posting]:
        """The postings that return each of a participant's shares to those who paid for it."""
        postings = []
        for share, levies in self._earned.pop(participant, ()):
            postings.append(_money(participant, "clawback", negate(share)))
            for payer, refund in apportion(share, levies).items():
                levies[payer] = subtract(levies[payer], refund)
                postings.append(_money(payer, "clawback", refund))
        return postings


def _money(account: str, item: Item, amount: Decimal) -> Posting:
    return account, None, item, ZERO, amount
