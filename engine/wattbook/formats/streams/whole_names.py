"""pandas turns a column of whole numbers into decimals once it has a gap, so that 101 comes back as 101.0."""

import re
from collections.abc import Sequence
from typing import Any

from wattbook.formats.words import quoted

REFERENCES = ("order", "parent")
"""The fields that hold another command's id."""

_DECIMAL = re.compile(r"-?\d+[.,]0+")
_WHOLE = re.compile(r"-?\d+([.,]0+)?")
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d\d")
_EXACT_BELOW = 2**53
_MOST_KEPT = 100_000


class LostDigitsError(ValueError):
    def __init__(self, text: str) -> None:
        super().__init__(
            f"{quoted(text)} was saved as a decimal, which cannot hold every digit of so long a number: "
            "save the column as text, in pandas with dtype=str"
        )
        self.text = text


def whole_name(number: float) -> str:
    """The name that a number in JSON stands for."""
    if isinstance(number, int):
        return str(number)
    if abs(number) >= _EXACT_BELOW:
        raise LostDigitsError(repr(number))
    return repr(number).removesuffix(".0")


class WholeNames:
    """Takes the `.0` off the names of one stream, but not where it belongs to them, as in 1.0 and 1.1."""

    def __init__(self) -> None:
        self._numbered: dict[str, bool] = {}
        self._kept: set[str] = set()

    def has_seen(self, field: str) -> bool:
        """Whether `column` has had its look at the field's first names."""
        return field in self._numbered

    def column(self, field: str, names: Sequence[Any], joined: str) -> Sequence[Any]:
        """Some cells of a column, and all their text. The first that are filled show if it holds numbers."""
        if field not in self._numbered and any(names):
            pattern = _DECIMAL if field == "id" else _WHOLE
            self._numbered[field] = all(map(pattern.fullmatch, filter(None, names)))
        if not any(mark in joined for mark in ".,+"):
            return names
        if field not in REFERENCES and self._numbered.get(field):
            return [_whole(name) if name and _DECIMAL.fullmatch(name) else name for name in names]
        if field == "id":
            for name in names:
                self.keep(name)
        return [name and self.reference(name) for name in names] if field in REFERENCES else names

    def keep(self, id: str) -> None:
        """Note an id that stands as it is written."""
        if len(self._kept) < _MOST_KEPT and (_DECIMAL.fullmatch(id) or _ROUNDED.fullmatch(id)):
            self._kept.add(id)

    def reference(self, name: str) -> str:
        if name in self._kept or len(self._kept) == _MOST_KEPT:
            return name
        if _ROUNDED.fullmatch(name):
            raise LostDigitsError(name)
        return _whole(name) if _DECIMAL.fullmatch(name) else name


def _whole(decimal: str) -> str:
    digits = decimal.rstrip("0")[:-1]
    if abs(float(digits)) >= _EXACT_BELOW:
        raise LostDigitsError(decimal)
    return digits
