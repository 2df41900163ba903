"""`wattbook examples` and `wattbook schema`: material that comes with the package."""

from pathlib import Path
from typing import Annotated

import typer

from wattbook.protocol.errors import InputError, WattbookError


def examples(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")] = Path("examples"),
) -> None:
    """Copy out the example streams, cases and scenarios."""
    import shutil
    from importlib.resources import files

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("the examples need a new or empty folder", file=folder)
    try:
        shutil.copytree(str(files("wattbook") / "examples"), folder, dirs_exist_ok=True)
    except OSError as error:
        raise WattbookError(f"cannot write {folder}: {error.strerror or error}") from None
    print(f"Wrote {', '.join(sorted(path.name for path in folder.iterdir()))} to {folder}")


def schema() -> None:
    """Print a JSON Schema of the MQTT messages."""
    import json

    from wattbook.protocol.schema import protocol_schema

    print(json.dumps(protocol_schema(), indent=1))
