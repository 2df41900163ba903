"""`wattbook bench`."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from importlib import import_module
from typing import Annotated

import typer

from wattbook_clients.tools.cli.common import AsJson, print_json, print_table


class Part(StrEnum):
    core = "core"
    mqtt = "mqtt"
    auction = "auction"


def bench(
    part: Annotated[Part, typer.Argument(help="The matching core, orders over MQTT, or the batch auction.")],
    quick: Annotated[bool, typer.Option("--quick", help="A small run, whose figures are rough.")] = False,
    as_json: AsJson = False,
) -> None:
    """Measure this installation."""
    from wattbook import core_is_compiled

    figures = {"core": "compiled" if core_is_compiled() else "interpreted"}
    figures |= import_module(f"wattbook_clients.tools.bench.{part}").run(quick)
    if as_json:
        print_json(figures)
    else:
        print_table(f"wattbook bench {part}", ("figure", "value"), _rows(figures))


def _rows(figures: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in figures.items():
        label = f"{prefix}{name.replace('_', ' ')}"
        if isinstance(value, Mapping):
            yield from _rows(value, f"{label}: ")
        else:
            yield label, f"{value:,}" if type(value) is int else value
