"""The settings that a data folder's market runs with."""

from pathlib import Path

from msgspec.structs import replace

from wattbook.formats.cases import locate_case
from wattbook.formats.settings_file import read_settings
from wattbook.journal.records import read_chosen_settings
from wattbook.protocol.settings import Settings


def folder_settings(folder: Path, file: Path | None = None) -> Settings:
    """From `file`, or else the folder's market.toml, or else its journal, or else the defaults."""
    if file is None and (folder / "market.toml").is_file():
        file = folder / "market.toml"
    if file is None:
        return read_chosen_settings(folder) or Settings()
    settings = read_settings(file)
    if (program := settings.broker.program) and Path(program).name != program:
        settings = replace(
            settings, broker=replace(settings.broker, program=str(file.parent.absolute() / program))
        )
    if settings.network.case is None:
        return settings
    # A full path, so that the settings still find their case once they are read from the journal.
    case = locate_case(settings.network.case, file.parent)
    return replace(settings, network=replace(settings.network, case=case))
