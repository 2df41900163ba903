"""`wattbook verify` and `wattbook backup`."""

from pathlib import Path
from typing import Annotated

import typer

from wattbook.protocol.wording import counted
from wattbook_clients.tools.cli.common import AsJson, DataFolder, print_json, progress


def verify(data: DataFolder, as_json: AsJson = False) -> None:
    """Check a journal's hash chain and replay it. Exits with 1 and names the first damaged record."""
    from msgspec.structs import asdict

    from wattbook.journal.database import JournalError
    from wattbook.server import audit

    try:
        with progress("Verifying") as advance:
            found = audit.verify(data, advance)
    except JournalError as error:
        if as_json:
            print_json({"ok": False, "record": getattr(error, "number", None), "error": str(error)})
        raise
    if as_json:
        print_json({"ok": True, **asdict(found)})
        return
    records, commands = counted(found.records, "record"), counted(found.commands, "command")
    print(f"The journal is sound: {records}, {commands}, seq {found.seq:,}.")
    print(f"State hash {found.state_hash}\nChain hash {found.chain_hash}")


def backup(
    data: DataFolder, target: Annotated[Path, typer.Argument(metavar="TARGET", help="A new or empty folder.")]
) -> None:
    """Copy a data folder, also while its market runs. The copy is a data folder itself."""
    from wattbook.server.audit import back_up

    back_up(data, target)
    print(f"Copied {data} to {target}.")
