# cython: boundscheck=False, wraparound=False
# Every index here is masked or counted, and comes from no command.
"""The memory of answered ids, which makes it safe to send a command again.

Every command passes through it, and dictionaries of this size took a third of the core's time. So it is
a flat log of numbers: a 64-bit key for the id, and a mark that holds the answer's seq and the command's
digest. Nearly every id is new, which its index can tell from one word, and those words fit in the processor's
cache. There are two generations, and the older is forgotten whole.
"""

from __future__ import annotations

from array import array

from wattbook.matching import native
from wattbook.protocol.events import Accepted, Reason, Rejected

_ALL_BITS = 2**64 - 1
_MISSING_ORDER = 2**63
_BUCKET_SIZE = 7
_EACH_BYTE = 0x01010101010101
_ONE_MORE = 2**56
# Differs between processes, so that nobody can choose ids that crowd one bucket. It decides no answer.
_SCATTER = (hash("scatter") * 2 + 1) % 2**64

GenerationImage = tuple[bytes, dict[int, tuple[Reason, str]], int]
"""The log, its rejections, and a number that only layout 1 used."""


def _tag(key: int) -> int:
    return key & 0xFF or 1


class _Generation:
    def __init__(self, room: int) -> None:
        self.count = 0
        self.log = array("Q", [0]) * (2 * room + 2)  # key, mark, key, mark, ...
        self.rejections: dict[int, tuple[Reason, str]] = {}  # by place in the log
        self._index()

    def _index(self) -> None:
        self._room = len(self.log) // 2
        bits = max(int(self._room // 4).bit_length(), 1)
        self._shift = 64 - bits
        self._last_bucket = (1 << bits) - 1
        # A bucket is one word: its top byte counts its ids, and each other byte is a part of one's key.
        self._buckets = array("Q", [0]) * (1 << bits)
        self._places = array("I", [0]) * (_BUCKET_SIZE << bits)
        for place in range(self.count):
            self._file(self.log[2 * place], place)

    def add(self, key: int, mark: int) -> None:
        if self.count == self._room:
            self.log = array("Q", bytes(self.log)) * 2
            self._index()
        self.log[2 * self.count] = key
        self.log[2 * self.count + 1] = mark
        self._file(key, self.count)
        self.count += 1

    def _file(self, key: int, place: int) -> None:
        bucket = (key * _SCATTER & _ALL_BITS) >> self._shift
        while self._buckets[bucket] >> 56 == _BUCKET_SIZE:
            bucket = (bucket + 1) & self._last_bucket
        held = self._buckets[bucket] >> 56
        self._buckets[bucket] += _ONE_MORE + (_tag(key) << 8 * held)
        self._places[_BUCKET_SIZE * bucket + held] = place

    def find(self, key: int) -> int:
        """The id's place in the log, or -1."""
        bucket = (key * _SCATTER & _ALL_BITS) >> self._shift
        while True:
            word = self._buckets[bucket]
            differences = word ^ _tag(key) * _EACH_BYTE
            if (differences - _EACH_BYTE) & ~differences & _EACH_BYTE << 7:  # one of its bytes is zero
                for held in range(word >> 56):
                    place = self._places[_BUCKET_SIZE * bucket + held]
                    if differences >> 8 * held & 0xFF == 0 and self.log[2 * place] == key:
                        return place
            if word >> 56 < _BUCKET_SIZE:
                return -1
            bucket = (bucket + 1) & self._last_bucket

    def dump(self) -> GenerationImage:
        return bytes(self.log)[: 16 * self.count], self.rejections, 0

    def load(self, image: GenerationImage) -> None:
        log, self.rejections, _ = image
        self.log = array("Q", log + bytes(16))
        self.count = len(log) // 16
        self._index()


class Answers:
    """One participant's answered ids."""

    def __init__(self) -> None:
        self._recent = _Generation(0)
        self._older = _Generation(0)
        self._id: object = None
        self._key = 0

    def has(self, command_id: str) -> bool:
        self._id = command_id  # it is remembered next, under the same key
        self._key = native.text_key(command_id)
        return self._recent.find(self._key) >= 0 or (
            self._older.count > 0 and self._older.find(self._key) >= 0
        )

    def remember(self, command_id: str, seq: int, digest: int, keep: int) -> None:
        """Remember an acceptance, and at least `keep` answers in all."""
        if self._recent.count >= keep:
            self._older = self._recent
            self._recent = _Generation(keep)
        self._recent.add(
            self._key if command_id is self._id else native.text_key(command_id), seq << 24 | digest
        )

    def remember_rejection(self, command_id: str, answer: Rejected, digest: int, keep: int) -> None:
        self.remember(command_id, answer.seq, digest, keep)
        self._recent.rejections[self._recent.count - 1] = (answer.reason, answer.detail)

    def remember_missing_order(self, command_id: str, seq: int, digest: int, keep: int) -> None:
        """The commonest rejection, by far. One bit holds it, since its words follow from the command."""
        self.remember(command_id, seq, digest, keep)
        self._recent.log[2 * self._recent.count - 1] |= _MISSING_ORDER

    def first(self, participant: str, command_id: str) -> tuple[Accepted | Rejected | None, int, int]:
        """A remembered id's answer (None: its order was missing), its seq, and the command's digest."""
        key = native.text_key(command_id)
        generation = self._recent if self._recent.find(key) >= 0 else self._older
        place = generation.find(key)
        mark = generation.log[2 * place + 1]
        seq, digest = (mark & ~_MISSING_ORDER) >> 24, mark & 0xFFFFFF
        if mark & _MISSING_ORDER:
            return None, seq, digest
        if place in generation.rejections:
            return Rejected(seq, participant, command_id, *generation.rejections[place]), seq, digest
        return Accepted(seq, participant, command_id), seq, digest

    def dump(self) -> tuple[GenerationImage, GenerationImage]:
        return self._older.dump(), self._recent.dump()

    def load(self, older: GenerationImage, recent: GenerationImage) -> None:
        self._older.load(older)
        self._recent.load(recent)
