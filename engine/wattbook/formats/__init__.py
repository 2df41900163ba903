"""Files in and out: tables, settings, cases and order streams.

The public names load on first use, so that a replay does not wait for the auction's code.
"""

from typing import TYPE_CHECKING

from wattbook.protocol.lazy import lazy_names

if TYPE_CHECKING:
    from wattbook.formats.cases import from_pandapower, read_case
    from wattbook.formats.meters import read_grid_prices, read_meters
    from wattbook.formats.options import TableOptions
    from wattbook.formats.settings_file import read_settings
    from wattbook.formats.streams import open_stream

__all__ = [
    "TableOptions",
    "from_pandapower",
    "open_stream",
    "read_case",
    "read_grid_prices",
    "read_meters",
    "read_settings",
]

if not TYPE_CHECKING:
    __getattr__ = lazy_names(
        __name__,
        {
            "TableOptions": ".options",
            "from_pandapower": ".cases",
            "open_stream": ".streams",
            "read_case": ".cases",
            "read_grid_prices": ".meters",
            "read_meters": ".meters",
            "read_settings": ".settings_file",
        },
    )
