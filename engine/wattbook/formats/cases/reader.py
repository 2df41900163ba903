"""Find a case, and read it in the way that its kind needs."""

from importlib.resources import files
from pathlib import Path

from wattbook.clearing.case import Case
from wattbook.formats.cases.folder import case_tables, read_folder, read_tables
from wattbook.formats.cases.matpower import read_matpower
from wattbook.formats.cases.pandapower_net import read_pandapower
from wattbook.formats.options import DEFAULT_OPTIONS, TableOptions
from wattbook.formats.text import FilePath
from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Settings


def bundled_cases() -> dict[str, Path]:
    """The folders of the cases that come with Wattbook, by name."""
    folders = sorted(Path(str(files("wattbook") / "examples")).glob("*/"))
    return {folder.name: folder for folder in folders if folder.is_dir() and case_tables(folder)}


def read_case(
    source: FilePath, settings: Settings | None = None, options: TableOptions = DEFAULT_OPTIONS
) -> Case:
    """Read and check a case folder, a book file, a MATPOWER `.m` file or a pandapower `.json` file.

    Where no such path exists, `source` may name a bundled case, such as "feeder42". `settings` take the
    place of a folder's market.toml; impedances are then converted to their `base_mva`.
    """
    path = Path(source)
    if not path.exists():
        bundled = bundled_cases()
        if str(source) not in bundled:
            raise InputError(f"no such file or folder; the bundled cases are {', '.join(bundled)}", file=path)
        path = bundled[str(source)]
    if path.is_dir():
        return read_folder(path, settings, options)
    if path.suffix.lower() == ".m":
        return read_matpower(path, settings)
    if path.suffix.lower() == ".json":
        return read_pandapower(path, settings)
    return read_tables({"book": path}, settings or Settings(), options)


def locate_case(name: str, folder: Path) -> str:
    """What a settings file in this folder means by a case: an absolute path, or else a bundled name."""
    return (
        name if not (folder / name).exists() and name in bundled_cases() else str((folder / name).resolve())
    )
