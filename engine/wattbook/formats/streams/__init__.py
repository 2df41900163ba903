"""Recorded order streams: JSON Lines, CSV, LOBSTER and EPEX."""

from wattbook.formats.streams.base import Stream
from wattbook.formats.streams.opening import open_stream

__all__ = ["Stream", "open_stream"]
