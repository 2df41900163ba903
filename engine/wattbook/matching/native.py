"""Primitives that Python source cannot express quickly. Compiled modules use their twins in native.h."""

import sys
from bisect import bisect_left
from typing import Any

_ALL_BITS = 2**64 - 1
_FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93


def text_key(text: str) -> int:
    """A 64-bit key for a text. Snapshots store these, so unlike Python's hash it is the same everywhere."""
    data = text.encode("utf-8", "surrogatepass")
    key = len(data)
    for start in range(0, len(data), 8):
        word = int.from_bytes(data[start : start + 8], "little") * _FIRST & _ALL_BITS
        word = (word ^ word >> 32) * _SECOND & _ALL_BITS
        key = (key ^ word ^ word >> 32) * _FIRST & _ALL_BITS
        key ^= key >> 29
    return key


def place_among(numbers: bytearray, count: int, number: int) -> int:
    """Where a number belongs among the first `count`, which rise and have 64 bits each."""
    return bisect_left(memoryview(numbers).cast("q"), number, 0, count)


def insert(numbers: bytearray, count: int, place: int, number: int) -> None:
    """Add a number to the first `count`. Whatever follows those is spare room."""
    del numbers[8 * count :]
    numbers[8 * place : 8 * place] = number.to_bytes(8, sys.byteorder, signed=True)


def slot(kind: type, name: str) -> Any:
    """Where a struct of this type, or of a subclass, keeps a field."""
    return name


read = getattr
"""`read(struct, slot)` is that field. The struct must be of the type that `slot` was asked about."""
