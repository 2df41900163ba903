"""The flags that settle what a table leaves open, shared by every command that reads one."""

import inspect
from collections.abc import Callable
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


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the table flags. It gets them as one keyword, `*, tables: "TableOptions"`."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        from wattbook.formats.options import TableOptions

        tables = TableOptions(**{name: arguments.pop(name) for name in _FLAGS})
        command(**arguments, tables=tables)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "tables"]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _FLAGS.items()
    ]
    # typer builds a command's options from these two.
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
    return with_flags
