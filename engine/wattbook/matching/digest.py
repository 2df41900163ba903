"""A 24-bit digest of a command's content, which tells a repeat from a reused id.

Digests are stored in snapshots, so they must not vary between processes, as Python's hash of a text does.
Frequent commands are mixed field by field (FNV-1a), which is several times quicker than encoding them.
"""

from typing import Any
from zlib import crc32

import msgspec

from wattbook.protocol.commands import Cancel, Limit, Modify


def digest_of(command: Any) -> int:
    if isinstance(command, Limit):
        return limit_digest(
            command.side,
            command.period,
            command.price,
            command.quantity,
            command.tif,
            command.expires,
            command.bus,
        )
    if isinstance(command, Cancel):
        return cancel_digest(command.order)
    if isinstance(command, Modify):
        digest = _with_text(3, command.order)
        digest = _with_number(digest, 0.5e300 if command.price is None else command.price)
        return _folded(_with_number(digest, 0.5e300 if command.quantity is None else command.quantity))
    # Rows of an order stream are commands with more fields, which are not part of the content.
    content = [getattr(command, name) for name in command.__struct_fields__ if name not in _ROW_FIELDS]
    return _folded(crc32(msgspec.msgpack.encode([command.__struct_config__.tag, content])))


_ROW_FIELDS = ("participant", "time")


def limit_digest(side: str, period: Any, price: Any, quantity: Any, tif: str, expires: Any, bus: Any) -> int:
    digest = _with_text(_with_text(1, side), tif)
    digest = _with_text(digest, period) if isinstance(period, str) else _with_number(digest, period)
    digest = _with_number(_with_number(digest, price), quantity)
    if expires is not None:
        digest = _with_number(digest, expires.timestamp())
    if bus is not None:
        digest = _with_text(digest, bus)
    return _folded(digest)


def cancel_digest(order: str) -> int:
    return _folded(_with_text(2, order))


def _with_text(digest: int, text: str) -> int:
    for letter in text:
        digest = _mixed(digest, ord(letter))
    return _mixed(digest, 0)


def _with_number(digest: int, number: Any) -> int:
    bits = hash(number) if number == number else 0  # the hash of NaN is its address
    if bits == -2 and number == -1:
        bits = -1  # Python keeps this hash for errors, so that -1 and -2 would look alike
    return _mixed(_mixed(_mixed(digest, bits & 0xFFFFFF), bits >> 24 & 0xFFFFFF), bits >> 48 & 0xFFFF)


def _mixed(digest: int, part: int) -> int:
    digest = (digest ^ part) * 16777619 % 4294967296
    return digest ^ digest >> 15


def _folded(digest: int) -> int:
    return (digest ^ digest >> 24) & 0xFFFFFF
