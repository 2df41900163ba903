"""24-bit digests of a command's content, which tell a repeat from a reused id.

Snapshots store them, so they must not vary between processes, as Python's hash of a text does.
"""

from datetime import datetime
from typing import Any
from zlib import crc32

import msgspec

from wattbook.matching import native
from wattbook.protocol.layouts import command_layout


def of_content(command: Any) -> int:
    """The digest of any command. Limit orders, modifications and cancellations have quicker ones, below."""
    values, later = command_layout(command)
    content = [command.__struct_config__.tag, [_plain(value) for value in values]]
    if later:
        content.append({name: _plain(value) for name, value in later.items()})
    return crc32(msgspec.msgpack.encode(content)) & 0xFFFFFF


def _plain(value: object) -> object:
    """A price is the same as an int or a float, and a moment is the same at any offset."""
    if isinstance(value, datetime):
        return value.timestamp() if value.tzinfo else value.isoformat()
    return float(value) if type(value) is int else value


def of_limit(period: int, ticks: int, lots: int, flags: int) -> int:
    """`period` is the digest of the period's key, and `flags` sums up the rest of the order."""
    return _with_number(_with_number(_with_number(period, ticks), lots), flags) & 0xFFFFFF


def of_terms(expires: datetime | None, bus: str | None, peak: int, post_only: bool) -> int:
    """An order's rarer fields as a part of its flags."""
    if expires is None and bus is None and not peak and not post_only:
        return 0
    later = f" {peak} {post_only}" if peak or post_only else ""
    return of_text(f"{expires and expires.timestamp()} {bus!r}{later}") << 3


def of_text(text: str) -> int:
    return native.text_key(text) & 0xFFFFFF


def _with_number(digest: int, number: int) -> int:
    return _mixed(_mixed(digest, number & 0xFFFFFF), number >> 24 & 0xFFFFFF)


def _mixed(digest: int, part: int) -> int:
    digest = (digest ^ part) * 1540483477 & 0x7FFFFFFF
    return digest ^ digest >> 15
