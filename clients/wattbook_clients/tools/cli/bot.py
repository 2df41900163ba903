"""`wattbook bot`: run one strategy on a live market."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from wattbook.protocol.errors import InputError
from wattbook.protocol.wording import counted
from wattbook_clients.tools.cli.common import (
    DEFAULT_BROKER,
    AsJson,
    BrokerUrl,
    CaFile,
    MarketName,
    Password,
    log_to_stderr,
    print_json,
    until_interrupted,
)
from wattbook_clients.tools.cli.table_options import reads_meters_and_prices

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions
    from wattbook_clients.strategies import Fill

_STRATEGY_HELP = (
    "three-stage, zip, zero-intelligence, truthful, dealer, sealed-truthful, flexible-plant, vpp, "
    "prosumer, battery, ev, bayesian, historical-average, demand-response, contract, "
    "or your own as mymodule:MyBot."
)
_VERBS = {"buy": "bought", "sell": "sold"}


@reads_meters_and_prices
def bot(
    strategy: Annotated[str, typer.Argument(metavar="STRATEGY", help=_STRATEGY_HELP)],
    side: Annotated[
        Literal["buy", "sell", "both"] | None, typer.Option(help="Unless the strategy has a side of its own.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The participant, unless the URL names it.")
    ] = None,
    profile: Annotated[Path | None, typer.Option(metavar="FILE", help="Its values by period.")] = None,
    quantity: Annotated[float | None, typer.Option(metavar="Q", help="The same in every period.")] = None,
    limit: Annotated[float | None, typer.Option(metavar="P", help="Its value or cost, likewise.")] = None,
    parameters: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A parameter of the strategy.")
    ] = None,
    updates: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLACE",
            help="Fresh forecasts and measurements: a file that changes, or mqtt://host:port/topic. "
            "NAME=PLACE holds one measurement's value. May be repeated.",
        ),
    ] = None,
    schedule: Annotated[
        str | None, typer.Option(metavar="PLACE", help="Publish its schedule to this file or topic.")
    ] = None,
    home_password: Annotated[
        str | None, typer.Option(envvar="WATTBOOK_HOME_PASSWORD", help="For the broker of those topics.")
    ] = None,
    home_ca_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Likewise, for TLS.")] = None,
    portion: Annotated[float, typer.Option(metavar="SHARE", help="Of the quantity, in one quote.")] = 1.0,
    bus: Annotated[str | None, typer.Option("--bus", metavar="BUS", help="Where it trades.")] = None,
    rounds: Annotated[
        int, typer.Option(metavar="N", help="Rounds for each period; 0 for auctions alone.")
    ] = 15,
    round_seconds: Annotated[float, typer.Option(metavar="S", help="Real time between rounds.")] = 1.0,
    ahead: Annotated[int | None, typer.Option(metavar="N", help="Trade only the nearest periods.")] = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", min=0, help="Stop after this long.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the strategy's random numbers.")] = 0,
    broker: BrokerUrl = DEFAULT_BROKER,
    market_name: MarketName = "local",
    password: Password = None,
    ca_file: CaFile = None,
    as_json: AsJson = False,
    *,
    tables: "TableOptions",
) -> None:
    """Run one bot on a live market, until Ctrl-C. Its open orders are cancelled when it stops."""
    import asyncio
    import traceback

    from wattbook_clients import Client, run
    from wattbook_clients.strategies import Bot, Home, Pace, StrategyError, run_bot
    from wattbook_clients.strategies.bot import choose_side
    from wattbook_clients.strategies.catalogue import find_strategy, make_strategy
    from wattbook_clients.strategies.home.link import HomeLink
    from wattbook_clients.strategies.profile_file import Use, make_profile
    from wattbook_clients.strategies.rules import Rules

    kind = find_strategy(strategy, Path.cwd())
    made = make_strategy(kind, _nested(parameters or []))
    pace = Pace(rounds=rounds, round_seconds=round_seconds, ahead=ahead)
    chosen = choose_side(kind, side)
    home = Home(
        updates=updates or (), schedule=schedule, password=home_password, ca_file=home_ca_file, tables=tables
    )
    first_table = HomeLink(home, kind).first_table  # which also names a wrong place before connecting
    tally = _Tally(chosen, quiet=as_json)

    async def trade() -> None:
        client = Client(
            name, password, broker=broker, market=market_name, ca_file=ca_file, public_trades=True
        )
        async with client:
            # Only now is the time zone known in which a profile's times are meant.
            options = tables.in_zone(client.status.timezone)
            use = Use(Rules.of(client.status), chosen, client.time)
            file = profile or first_table
            values = make_profile(file, kind.columns, quantity, limit, options, kind.optional_columns, use)
            player = Bot(client.name, made, chosen, values, bus=bus, portion=portion)
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await run_bot(client, player, pace, seed=seed, on_fill=tally.add, home=home)

    log_to_stderr("warning")
    try:
        run(until_interrupted(trade()))
    except StrategyError as error:
        traceback.print_exception(error.__cause__)
        raise
    tally.show()


def _nested(settings: list[str]) -> dict[str, Any]:
    """`site.heater_mw=0.5` as {"site": {"heater_mw": 0.5}}. A value is read as JSON, or else is text."""
    import json

    parameters: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        *sections, last = key.strip().replace("-", "_").split(".")
        place = parameters
        for section in sections:
            place = place.setdefault(section, {}) if isinstance(place, dict) else place
        if not equals or not isinstance(place, dict):
            raise InputError(
                f"--set {setting!r} is not a KEY=VALUE such as alpha=0.5, or clashes with another"
            )
        try:
            place[last] = json.loads(text)
        except (ValueError, RecursionError):
            place[last] = text.strip()
    return parameters


class _Tally:
    def __init__(self, side: str, quiet: bool) -> None:
        self._quiet = quiet
        self._fills = 0
        self._traded = {verb: 0.0 for one, verb in _VERBS.items() if side in (one, "both")}
        self._money = dict(self._traded)

    def add(self, fill: "Fill") -> None:
        verb = _VERBS[fill.side or "buy"]
        self._fills += 1
        self._traded[verb] = self._traded.get(verb, 0.0) + fill.quantity
        self._money[verb] = self._money.get(verb, 0.0) + fill.quantity * fill.price
        if not self._quiet:
            print(f"{fill.period}  {verb} {fill.quantity:.10g} at {fill.price:.10g}", flush=True)

    def show(self) -> None:
        sides = {verb: (round(self._traded[verb], 9), round(self._money[verb], 9)) for verb in self._traded}
        if self._quiet:
            traded, money = (round(sum(column), 9) for column in zip(*sides.values(), strict=True))
            apart = {verb: {"traded": one[0], "money": one[1]} for verb, one in sides.items()}
            total = {"fills": self._fills, "traded": traded, "money": money}
            print_json(total | apart if len(sides) > 1 else total)
        else:
            parts = (f"{verb} {traded:.10g} for {money:,.2f}" for verb, (traded, money) in sides.items())
            print(f"In {counted(self._fills, 'fill')} it {' and '.join(parts)}")
