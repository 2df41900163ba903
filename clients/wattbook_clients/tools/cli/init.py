"""`wattbook init`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.tools.cli.common import AsJson, print_json


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if need be.")] = Path(),
    as_json: AsJson = False,
) -> None:
    """Write a market.toml that explains every setting."""
    from importlib.resources import files
    from shlex import quote

    path = folder / "market.toml"
    if path.exists():
        raise InputError("it exists already, and is left as it is", file=path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes((files("wattbook.formats") / "market.toml").read_bytes())
    except OSError as error:
        raise WattbookError(f"cannot write {path}: {error.strerror}") from None
    if as_json:
        print_json({"path": str(path)})
    else:
        data = f"--data {quote(str(folder))}"
        print(f"Wrote {path}. Add a participant, and start the market:")
        print(f"  wattbook participant add NAME {data}\n  wattbook serve {data}")
