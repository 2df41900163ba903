"""`wattbook init`."""

import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.cli.common import AsJson, print_json

# The template's figures are per MWh. Per kWh, its cap would bill a kettle's worth of energy at 2,000.
_IN_KWH = {
    "tick": 0.0001,
    "lot": 0.001,
    "price_min": -0.5,
    "price_max": 4.0,
    "order_quantity": 1000.0,
    "grid_selling_price": 0.30,
    "grid_buying_price": 0.08,
}
_KWH_CAPS = (
    "# They suit euros, dollars or pounds per kWh: raise them for cents or a smaller currency. Fixed loads\n"
    "# bid price_max, so they may be billed at it where supply is short.\n"
)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if need be.")] = Path(),
    unit: Annotated[
        Literal["MWh", "kWh"] | None,
        typer.Option(case_sensitive=False, help="With kWh, the caps and examples suit households."),
    ] = None,
    period_minutes: Annotated[int | None, typer.Option(metavar="15|30|60", help="A period's length.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Berlin.")] = None,
    currency: Annotated[str | None, typer.Option(metavar="NAME", help="Such as EUR.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a market.toml that explains every setting."""
    from shlex import quote

    path = folder / "market.toml"
    if path.exists():
        raise InputError("it exists already, and is left as it is", file=path)
    if currency is not None and not (currency.isprintable() and len(currency) <= 16):
        raise InputError("--currency must be a short name or sign, such as EUR")
    flags = {"unit": unit, "period_minutes": period_minutes, "timezone": timezone, "currency": currency}
    text = _settings_text({name: value for name, value in flags.items() if value is not None})
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    except OSError as error:
        raise WattbookError(f"cannot write {path}: {error.strerror}") from None
    if as_json:
        print_json({"path": str(path)})
        return
    data = f"--data {quote(str(folder))}"
    print(f"Wrote {path}. Add a participant, and start the market:")
    print(f"  wattbook participant add NAME {data}\n  wattbook serve {data}")
    if unit == "kWh":
        print("Before the first trade, check its time zone, period, price caps and [settlement] tariff.")


def _settings_text(chosen: dict[str, Any]) -> str:
    from importlib.resources import files

    from wattbook.protocol.settings import Settings

    Settings(**chosen)  # says what is wrong with them
    text = (files("wattbook.formats") / "market.toml").read_text("utf-8")
    if chosen.get("unit") == "kWh":
        chosen = _IN_KWH | chosen
        text = text.replace("\nprice_min =", f"\n{_KWH_CAPS}price_min =", 1)
    if chosen:
        text = (
            "# A Wattbook market. A line that is left out has its default, which may differ from this.\n"
            + (text.partition("\n")[2])
        )
    for name, value in chosen.items():
        # An example stays a comment.
        line = f"{name} = {json.dumps(value, ensure_ascii=False)}".replace("\\", r"\\")
        text = re.sub(rf"(?m)^(# )?{name} = .*", rf"\1{line}", text, count=1)
    return text
