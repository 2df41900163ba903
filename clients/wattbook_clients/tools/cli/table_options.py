"""The flags that settle what a table leaves open, shared by every command that reads one."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any, Literal

import typer

_FLAGS = {
    "encoding": Annotated[
        str | None, typer.Option(metavar="NAME", help="Of files that are not Unicode, such as gb18030.")
    ],
    "decimal": Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark, where 1,234 leaves it open.")
    ],
    "date_order": Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="Day or month first, for dates like 03/04/2026.")
    ],
    "timezone": Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of times without an offset; by default the market's.")
    ],
    "repeated_hour": Annotated[
        Literal["first", "second"] | None, typer.Option(help="Which 02:30, on the day the clocks go back.")
    ],
    "sheet": Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of an .xlsx workbook.")],
}

_INTERVAL = Annotated[
    int | None, typer.Option(metavar="MINUTES", help="Of each row, where the times do not show it.")
]
_METER_FLAGS = {
    "drawn": Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A meter's column or register of energy drawn.")
    ],
    "fed_in": Annotated[list[str] | None, typer.Option(metavar="NAME", help="Likewise, of energy fed in.")],
    "meter_unit": Annotated[
        Literal["Wh", "kWh", "MWh", "W", "kW", "MW"] | None, typer.Option(help="Of a meter export's values.")
    ],
    "meter_values": Annotated[
        Literal["interval", "register"] | None, typer.Option(help="Energy in each interval, or counting up.")
    ],
    "meter_times": Annotated[
        Literal["start", "end"] | None, typer.Option(help="Which end of its interval a row's time marks.")
    ],
    "interval": _INTERVAL,
}
_PRICE_FLAGS = {
    "zone": Annotated[
        str | None, typer.Option("--zone", metavar="NAME", help="The zone or column of a price download.")
    ],
    "price_unit": Annotated[Literal["kWh", "MWh"] | None, typer.Option(help="What its prices are per.")],
    "price_factor": Annotated[
        float | None, typer.Option(metavar="F", help="Multiply them: 0.01 for pence to pounds, 1.19 for tax.")
    ],
    "markup": Annotated[
        float | None, typer.Option(metavar="P", help="Then add this to the price of buying.")
    ],
    "export_markup": Annotated[
        float | None,
        typer.Option(metavar="P", help="Pay feed-in the price plus this, which may be negative."),
    ],
    "interval": _INTERVAL,
}

_Command = Callable[..., None]


def reads_tables(command: _Command) -> _Command:
    """Give a command the table flags. It gets them as one keyword, `*, tables: "TableOptions"`."""
    return _with_flags(command, _FLAGS)


def reads_meters(command: _Command) -> _Command:
    return _with_flags(command, _METER_FLAGS | _FLAGS)


def reads_prices(command: _Command) -> _Command:
    return _with_flags(command, _PRICE_FLAGS | _FLAGS)


def reads_meters_and_prices(command: _Command) -> _Command:
    return _with_flags(command, _METER_FLAGS | _PRICE_FLAGS | _FLAGS)


def _with_flags(command: _Command, annotations: Mapping[str, object]) -> _Command:
    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        from wattbook.formats.options import TableOptions

        given = {name: value for name in annotations if (value := arguments.pop(name)) is not None}
        given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
        tables = TableOptions(**given)
        command(**arguments, tables=tables)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "tables"]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in annotations.items()
    ]
    # typer builds a command's options from these two.
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
    return with_flags
