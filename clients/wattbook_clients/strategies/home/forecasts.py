"""Puts a new forecast in place of a bot's old one."""

from collections.abc import Mapping

from wattbook_clients.strategies.profiles import Profile
from wattbook_clients.strategies.trader import Trader


def take_forecast(trader: Trader, rows: Mapping[str, Mapping[str, float]]) -> None:
    """A row changes just the values that it names. For a new period, it must name all that are needed."""
    strategy, context = trader.strategy, trader.strategy.context
    constants = {name: one for name, one in context.profile.values.items() if isinstance(one, int | float)}
    changed = []
    for period, values in rows.items():
        old = context.row(period)
        row = {**(constants if old is None else old), **values}
        if row != old and period >= trader.first_open and all(name in row for name in strategy.columns):
            context.fresh[period] = row
            changed.append(period)
    if changed:
        strategy.on_forecast()
        context.revise(*changed)


def take_profile(trader: Trader, profile: Profile) -> None:
    """An open period that the new profile lacks keeps its row, since the bot may have traded for it."""
    context = trader.strategy.context
    old = {period: context.row(period) or {} for period in trader.periods}
    object.__setattr__(context, "profile", profile)
    for period in {*old, *context.fresh}:
        if profile.index(period, context.rules) is not None:
            context.fresh.pop(period, None)
        elif period in old:
            context.fresh[period] = old[period]
    trader.strategy.on_forecast()
    trader.ask_for_review()
    context.revise(*(period for period, row in old.items() if row != context.row(period)))
