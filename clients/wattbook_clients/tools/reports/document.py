"""A report as plain data."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from wattbook_clients.tools.reports.charts import BarChart, Chart, Choice, Heatmap


@dataclass(frozen=True)
class Headline:
    """A large figure at the top of the page: `Headline("Volume", 12.5, "MWh", note="paper: 11.9")`."""

    label: str
    value: float | str | None
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Heading:
    """Starts a part of the page, with an optional paragraph."""

    title: str
    text: str = ""


@dataclass(frozen=True)
class Table:
    """Written whole as `<name>.csv`; the page shows its first rows. `rows` is read once, as it is written."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    _: KW_ONLY
    title: str = ""
    """By default the name, spelt out."""
    note: str = ""

    def __post_init__(self) -> None:
        # Also keeps a user's text, such as a participant's name, from choosing a path.
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", self.name):
            raise ValueError(f"{self.name!r} cannot name a table's file: use letters, digits, _ and -")

    @property
    def file_name(self) -> str:
        return f"{self.name}.csv"


Section = Heading | Table | Chart | BarChart | Heatmap | Choice


@dataclass(frozen=True)
class Report:
    """`notes` are paragraphs under the title. `sections` appear in order, with charts two to a row."""

    title: str
    notes: Sequence[str] = ()
    sections: Sequence[Section] = ()
    headlines: Sequence[Headline] = ()

    def __post_init__(self) -> None:
        if isinstance(self.notes, str):
            object.__setattr__(self, "notes", (self.notes,))
        names = [section.name.casefold() for section in self.sections if isinstance(section, Table)]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two tables are called {name!r}, and would share a file")
