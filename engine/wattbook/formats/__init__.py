"""Files in and out: tables, settings, cases and order streams.

The public names load on first use, so that a replay does not wait for the auction's code.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wattbook.formats.cases import from_pandapower, read_case
    from wattbook.formats.options import TableOptions
    from wattbook.formats.settings_file import read_settings
    from wattbook.formats.streams import open_stream

__all__ = ["TableOptions", "from_pandapower", "open_stream", "read_case", "read_settings"]

_MODULES = {
    "TableOptions": "options",
    "from_pandapower": "cases",
    "open_stream": "streams",
    "read_case": "cases",
    "read_settings": "settings_file",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
