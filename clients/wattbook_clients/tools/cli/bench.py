"""`wattbook bench`."""

import sys
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.cli.common import (
    AsJson,
    CaFile,
    MarketFile,
    MarketName,
    OutFolder,
    Password,
    print_json,
    print_table,
    printable,
)
from wattbook_clients.tools.cli.table_options import reads_tables

if TYPE_CHECKING:
    from wattbook.formats.options import TableOptions
    from wattbook_clients.tools.bench.ramp.run import Plan, Result
    from wattbook_clients.tools.bench.ramp.steps import Step
    from wattbook_clients.tools.bench.stream import StreamFigures
    from wattbook_clients.tools.reports import Report


class Part(StrEnum):
    core = "core"
    mqtt = "mqtt"
    auction = "auction"


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@reads_tables
def bench(
    part: Annotated[Part, typer.Argument(help="The matching core, orders over MQTT, or the batch auction.")],
    quick: Annotated[bool, typer.Option("--quick", help="A small run, whose figures are rough.")] = False,
    as_json: AsJson = False,
    out: OutFolder = None,
    stream: Annotated[Path | None, _option("FILE", "core: measure this recorded stream.")] = None,
    market: MarketFile = None,
    format: Annotated[
        str | None, _option("F", "jsonl, csv, lobster or epex; by default it is found.")
    ] = None,
    to: Annotated[str | None, _option("URL", "mqtt: load the running market at this broker.")] = None,
    bots: Annotated[int | None, _option("N", "Connections that share the load; 10, or one a login.")] = None,
    p99_ms: Annotated[float | None, _option("MS", "The delay that 99% must keep; 50.")] = None,
    start_rate: Annotated[int | None, _option("N", "Commands a second in the first step; 250.")] = None,
    max_rate: Annotated[int | None, _option("N", "Offer no more commands a second than this.")] = None,
    step_seconds: Annotated[float | None, _option("S", "How long each rate is held; 5.")] = None,
    logins: Annotated[
        Path | None, _option("FILE", "Lines from `participant add --json`, for the bots.")
    ] = None,
    allow_busy: Annotated[
        bool, typer.Option("--allow-busy", help="Load the market even if others are using it.")
    ] = False,
    market_name: MarketName = "local",
    password: Password = None,
    ca_file: CaFile = None,
    *,
    tables: "TableOptions",
) -> None:
    """Measure this installation, your stream or your market.

    `core --stream FILE` times the matching of your own orders. `mqtt --to URL` raises the load on a running
    market in steps, and finds the highest rate at which 99% of the commands are answered in time.
    """
    from wattbook import core_is_compiled

    pacing = {"p99_ms": p99_ms, "start_rate": start_rate, "max_rate": max_rate, "step_seconds": step_seconds}
    _only_with("bench core", part is Part.core, stream=stream)
    _only_with("--stream", stream is not None, market=market, format=format)
    _only_with("bench mqtt", part is Part.mqtt, to=to, bots=bots, **pacing)
    _only_with("--to", to is not None, logins=logins, allow_busy=allow_busy or None, ca_file=ca_file)
    _prepare_folder(out)
    figures: dict[str, object] = {"core": "compiled" if core_is_compiled() else "interpreted"}
    given = {name: value for name, value in pacing.items() if value is not None}
    if stream is not None:
        from wattbook_clients.tools.bench.stream import measure

        _show_stream(measure(stream, market, format, tables, quick), figures, out, as_json)
    elif to is not None:
        from wattbook.mqtt import Endpoint
        from wattbook_clients.tools.bench.ramp.run import load_test
        from wattbook_clients.tools.bench.ramp.target import choose_target

        plan = _plan(quick, allow_busy=allow_busy, **given)
        endpoint = Endpoint.parse(to, password=password, ca_file=ca_file)
        target = choose_target(endpoint, market_name, bots, logins)
        _show_load(load_test(target, plan, _tell_step), {}, out, as_json)
    elif part is Part.mqtt and (out or given or bots is not None):
        from wattbook_clients.tools.bench import mqtt

        result = mqtt.load_own_market(bots, _plan(quick, **given), _tell_step)
        figures |= {} if result.limited_by == "interrupted" else mqtt.run(quick)
        _show_load(result, figures, out, as_json)
    else:
        figures |= import_module(f"wattbook_clients.tools.bench.{part}").run(quick)
        _show_figures(part, figures, out, as_json)


def _only_with(needed: str, present: bool, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None and not present:
            raise InputError(f"--{name.replace('_', '-')} goes only with {needed}")


def _prepare_folder(out: Path | None) -> None:
    """Before the measurement, which would otherwise be lost."""
    try:
        if out is not None:
            out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out must be a folder that can be written: {error.strerror}", file=out) from None


def _plan(quick: bool, **given: Any) -> "Plan":
    from wattbook_clients.tools.bench.ramp.run import Plan

    if quick:
        given.setdefault("step_seconds", 1.0)
    return Plan(**given)


def _write(report: "Report", out: Path) -> None:
    from wattbook_clients.tools.reports import write_report

    write_report(report, out)
    print(f"The report is in {printable(str(out / 'report.html'))}", file=sys.stderr)


def _print_figures(title: str, figures: dict[str, object]) -> None:
    from wattbook_clients.tools.bench.reports import flat

    rows = [(name, f"{value:,}" if type(value) is int else value) for name, value in flat(figures)]
    print_table(title, ("figure", "value"), rows)


def _show_figures(part: Part, figures: dict[str, object], out: Path | None, as_json: bool) -> None:
    from wattbook_clients.tools.bench.reports import figures_report

    if as_json:
        print_json(figures)
    else:
        _print_figures(f"wattbook bench {part}", figures)
    if out:
        _write(figures_report(part, figures), out)


def _show_stream(result: "StreamFigures", core: dict[str, object], out: Path | None, as_json: bool) -> None:
    from msgspec.structs import asdict

    from wattbook_clients.tools.bench.reports import stream_report
    from wattbook_clients.tools.cli.replay import print_rejections

    figures = core | asdict(result)
    if as_json:
        print_json(figures)
    else:
        plain = {name: value for name, value in figures.items() if not isinstance(value, list)}
        _print_figures("wattbook bench core", plain)
        print_rejections(result.rejections)
        for note in result.notes:
            print(printable(note))
    if out:
        _write(stream_report(result, str(core["core"])), out)


def _tell_step(step: "Step") -> None:
    delay = "over 1% not accepted" if step.p99_ms is None else f"p99 {step.p99_ms:,.1f} ms"
    print(f"{step.offered_per_second:>9,} a second: {delay}, {_verdict(step)}", file=sys.stderr)


def _verdict(step: "Step") -> str:
    return f"missed ({step.limited_by.replace('_', ' ')})" if step.limited_by else "kept"


def _show_load(result: "Result", figures: dict[str, object], out: Path | None, as_json: bool) -> None:
    from msgspec.structs import asdict

    from wattbook_clients.tools.bench.reports import load_report

    if as_json:
        print_json(figures | asdict(result))
    else:
        if figures:
            _print_figures("wattbook bench mqtt", figures)
        _print_load(result)
    if out and result.steps:
        _write(load_report(result, figures), out)
    if result.error:
        raise WattbookError(result.error)


def _print_load(result: "Result") -> None:
    rows = [
        (
            step.offered_per_second,
            step.accepted_per_second,
            *(delay and round(delay, 1) for delay in (step.p50_ms, step.p99_ms, step.max_ms)),
            step.unanswered + step.rejected,
            _verdict(step),
        )
        for step in result.steps
    ]
    header = ("offered/s", "accepted/s", "p50 ms", "p99 ms", "max ms", "failed", "bound")
    print_table(f"Load on {result.broker} (bots: {result.bots:,})", header, rows)
    if rate := result.highest_rate_per_second:
        print(f"Highest rate with p99 within {result.p99_bound_ms:g} ms: {rate:,} commands a second.")
    for note in result.notes:
        print(printable(note))
