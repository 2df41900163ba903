"""What the operator's subcommands share: the connection, periods in local time, and how results are shown."""

import inspect
from collections.abc import Callable, Coroutine, Iterable, Sequence
from datetime import date, datetime
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.topics import OPERATOR
from wattbook_clients.tools.cli import common

if TYPE_CHECKING:
    from wattbook.protocol.commands import Command
    from wattbook.protocol.events import Accounts, Answer, Consequence
    from wattbook.protocol.settings import Settings
    from wattbook_clients.sdk.client import Client

Name = Annotated[str, typer.Argument(metavar="NAME", help="The participant.")]
Periods = Annotated[
    list[str] | None,
    typer.Option(
        "--period", metavar="TIME", help="A period's start in local time, or a whole day. Repeatable."
    ),
]

_FLAGS = {
    "broker": (common.BrokerUrl, common.DEFAULT_BROKER),
    "market_name": (common.MarketName, "local"),
    "password": (common.Password, None),
    "ca_file": (common.CaFile, None),
    "as_json": (common.AsJson, False),
}


class Session:
    def __init__(self, client: "Client", as_json: bool) -> None:
        self.client = client
        self.as_json = as_json

    @property
    def settings(self) -> "Settings":
        """As far as the readers of files need them."""
        from wattbook.protocol.settings import Settings

        names = ("unit", "period_minutes", "timezone", "currency", "tick", "price_min", "price_max")
        return Settings(**{name: getattr(self.client.status, name) for name in names})

    async def ask(self, kind: Callable[..., "Command"], *fields: Any, **named: Any) -> "Answer":
        """Send a command, which gets a new id."""
        return await self.send(kind(self.client.new_id(), *fields, **named))

    async def send(self, command: "Command") -> "Answer":
        from wattbook.protocol.events import Rejected

        answer = await self.client.send(command)
        if isinstance(answer, Rejected):
            raise WattbookError(f"the market refused it ({answer.reason}): {common.printable(answer.detail)}")
        return answer

    async def consequences(self) -> "list[Consequence]":
        """All that the operator has been told so far."""
        await self.client.sync()
        return self.client.take_events()

    async def accounts(self) -> "Accounts":
        from msgspec.structs import replace

        from wattbook.protocol.commands import AccountsQuery
        from wattbook.protocol.events import Accounts

        answer = await self.ask(AccountsQuery)
        assert isinstance(answer, Accounts)
        traders = (one for one in answer.accounts if one.subject != OPERATOR or one.exposure or one.periods)
        return replace(answer, accounts=tuple(traders))

    async def doubt(self, names: Iterable[str | None]) -> None:
        """The market takes any name, so a slip would halt or credit nobody without a word."""
        from wattbook.formats.words import nearest

        if not (given := set(filter(None, names))):
            return
        known = [each.subject for each in (await self.accounts()).accounts]
        for name in sorted(given.difference(known)):
            hint = f"Did you mean {meant!r}?" if (meant := nearest(name, known)) else "Is it spelt right?"
            common.print_notes([f"{name!r} has not traded here yet. {hint}"])

    def periods(self, texts: Sequence[str] | None) -> tuple[str, ...] | None:
        return tuple(dict.fromkeys(one for text in texts for one in self._periods(text))) if texts else None

    def _periods(self, text: str) -> list[str]:
        from wattbook.protocol.periods import day_periods, format_time

        status = self.client.status
        try:
            if len(text) <= len("2026-11-02"):
                return day_periods(date.fromisoformat(text), status.period_minutes, status.timezone)
            moment = datetime.fromisoformat(text)
            if moment.tzinfo is None:
                moment = moment.replace(tzinfo=ZoneInfo(status.timezone))
                if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                    raise InputError(
                        f"the clocks change at {text}: add its offset, as in {moment.isoformat()}"
                    )
            return [format_time(moment.timestamp())]
        except (ValueError, OverflowError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"--period is {text!r}, but must be like 2026-11-02T10:15 or 2026-11-02"
            ) from None

    def local(self, period: object) -> str:
        return local_time(period, self.client.status.timezone)

    def say(self, text: str, result: object) -> None:
        if self.as_json:
            common.print_json(result)
        else:
            print(common.printable(text))

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[object]], empty: str) -> None:
        if rows:
            common.print_table(title, header, rows)
        else:
            print(empty)


def local_time(period: object, timezone: str) -> str:
    """As `--period` takes it."""
    moment = datetime.fromisoformat(str(period)).astimezone(ZoneInfo(timezone))
    repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return (moment if repeated else moment.replace(tzinfo=None)).isoformat(timespec="minutes")


def connected(command: Callable[..., Coroutine[Any, Any, None]]) -> Callable[..., None]:
    """Give a subcommand the flags of a connection, and run it with a `Session` as its first argument."""

    async def run(flags: dict[str, Any], arguments: dict[str, Any]) -> None:
        from wattbook_clients.sdk.client import Client

        options = {"broker": flags["broker"], "market": flags["market_name"], "ca_file": flags["ca_file"]}
        async with Client(OPERATOR, flags["password"], **options) as client:
            await command(Session(client, flags["as_json"]), **arguments)

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        from wattbook.mqtt import run as run_loop

        run_loop(run({name: arguments.pop(name) for name in _FLAGS}, arguments))

    own = list(inspect.signature(command).parameters.values())[1:]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
    return with_flags


def limit_of(flag: str, text: str, scale: float = 1.0) -> float | None:
    """A figure that may also be `none`, for no limit."""
    from math import isfinite

    if text.lower() == "none":
        return None
    try:
        if isfinite(value := float(text)):
            return float(f"{value * scale:.14g}")
    except ValueError:
        pass
    raise InputError(f"{flag} is {text!r}, but must be a number, or none for no limit")


def power_of(flag: str, mw: str | None, kw: str | None) -> float | None:
    """In MW, from whichever of two flags such as `--forward-mw` and `--forward-kw` was given."""
    if mw is not None and kw is not None:
        raise InputError(f"give either {flag}mw or {flag}kw")
    return limit_of(f"{flag}mw", mw) if mw is not None else limit_of(f"{flag}kw", kw or "none", 1e-3)


def powers(**given: tuple[str | None, str | None]) -> dict[str, Any]:
    """The fields whose flag was given: `forward=(mw, kw)` becomes `forward_mw`."""
    return {
        f"{name}_mw": power_of(f"--{name.replace('_', '-')}-", *pair)
        for name, pair in given.items()
        if pair != (None, None)
    }
