"""The meter files of a whole neighbourhood."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from wattbook.protocol.errors import InputError
from wattbook.protocol.wording import counted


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


def condensed(notes: Iterable[str]) -> list[str]:
    """Thirty files from one supplier raise the same doubt, which would hide the one that matters."""
    by_doubt: dict[str, list[str]] = {}
    for note in notes:
        by_doubt.setdefault(note.partition(": ")[2] or note, []).append(note)
    return [
        first + (f" (and likewise in {counted(len(others), 'other file')})" if others else "")
        for first, *others in by_doubt.values()
    ]
