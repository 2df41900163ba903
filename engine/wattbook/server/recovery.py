"""From a journal back to a market, and onto the rules of this run."""

from wattbook.journal.writer import Journal
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.entries import Configure
from wattbook.protocol.errors import InputError

# Stored orders, trades and periods are counted in these.
_FIXED = ("unit", "tick", "lot", "period_minutes", "timezone")


def recover(journal: Journal) -> HostedMarket:
    """The market as it was at the last commit."""
    record, state = journal.newest_snapshot(HostedMarket.can_resume_from)
    market = HostedMarket(live=True) if state is None else HostedMarket.restored(state)
    journal.replay(market, record)
    return market


def check_change(market: HostedMarket, rules: Configure) -> None:
    """Refuse new rules under which what the market already holds would mean something else."""
    if not market.seq:
        return
    advice = "keep the old value, or start a new data folder"
    for name in _FIXED:
        old, new = getattr(market.settings, name), getattr(rules.settings, name)
        if old != new:
            raise InputError(f"this data folder has traded with {name} = {old!r}, not {new!r}: {advice}")
    business = market.business()
    in_use = market.resting or business.resources or business.in_use
    if in_use and bool(market.rules.buses) != bool(rules.buses):
        raise InputError(f"a network cannot be added or removed while open periods hold business: {advice}")
    if in_use and (lost := set(market.rules.buses) - set(rules.buses)):
        raise InputError(f"the network has lost bus {min(lost)!r} while open periods hold business: {advice}")
