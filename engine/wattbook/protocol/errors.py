"""Errors that a user can act on. The command line prints them as one line, without a traceback."""

from os import PathLike


class WattbookError(Exception):
    """Something outside the program went wrong: a port is taken, a broker is away, a disk is full."""


class InputError(WattbookError, ValueError):
    """The user's input is wrong. The message names the file, line and field where they are known."""

    def __init__(
        self,
        cause: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        field: str | None = None,
    ) -> None:
        place = [str(file)] if file is not None else []
        if line is not None:
            place.append(f"line {line}")
        if field is not None:
            place.append(f"field '{field}'")
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)
        self.cause = cause
        self.file = file
        self.line = line
        self.field = field
