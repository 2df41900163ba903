"""A folder of meter files, each named after its participant."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from wattbook.protocol.errors import InputError


def with_folders_opened(sources: Iterable[str]) -> Iterator[str]:
    """Each folder is replaced by `NAME=FILE` for its files. The name ends at the first dot."""
    for source in sources:
        if not Path(source).is_dir():
            yield source
            continue
        # Spreadsheets and file managers leave files of their own behind.
        files = [f for f in Path(source).iterdir() if f.is_file() and not f.name.startswith((".", "~$"))]
        if not files:
            raise InputError("the folder holds no meter file", file=source)
        yield from (f"{file.name.partition('.')[0]}={file}" for file in sorted(files))
