"""The settings that a data folder's market runs with."""

from pathlib import Path

from msgspec.structs import replace

from wattbook.formats.cases import locate_case
from wattbook.formats.settings_file import read_settings
from wattbook.journal import read_configuration
from wattbook.protocol.settings import Settings


def folder_settings(folder: Path, file: Path | None = None) -> Settings:
    """From `file`, or else the folder's market.toml, or else its journal, or else the defaults."""
    if file is None and (folder / "market.toml").is_file():
        file = folder / "market.toml"
    if file is None:
        stored = read_configuration(folder)
        return stored.settings if stored else Settings()
    settings = read_settings(file)
    if settings.network.case is None:
        return settings
    # A full path, so that the settings still find their case once they are read from the journal.
    case = locate_case(settings.network.case, file.parent)
    return replace(settings, network=replace(settings.network, case=case))
