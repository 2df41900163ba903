"""The memory of answered ids, which makes it safe to send a command again.

Every command passes through it, and dictionaries of this size took a third of the core's time. So it is
a flat log of numbers: a 64-bit key for the id, and a mark that holds the answer's seq and the command's
digest. Most ids end in a counter, and one that counts higher than all before it needs no search; so the
log is indexed only when one does not. There are two generations, and the older is forgotten whole.
"""

from __future__ import annotations

from array import array

from wattbook.protocol.events import Accepted, Reason, Rejected

_ALL_BITS = 2**64 - 1
_LOW_BITS = 2**32 - 1
_MISSING_ORDER = 2**63
_MIXER = 0x9E3779B97F4A7C15
# Differs between processes, so that nobody can choose ids that crowd one slot. It decides no answer.
_SCATTER = (hash("scatter") * 2 + 1) % 2**64

GenerationImage = tuple[bytes, dict[int, tuple[Reason, str]], int]


def _zeros(count: int) -> array[int]:
    return array("Q", [0]) * count


class _Generation:
    def __init__(self, room: int) -> None:
        self.count = 0
        self.log = _zeros(2 * room + 2)  # key, mark, key, mark, ...
        self.rejections: dict[int, tuple[Reason, str]] = {}  # by place in the log
        self.highest = 0  # of the ids' counters
        self._indexed = 0
        self._bits = 1
        self._slots = _zeros(2)  # the high half of a key, and its place in the log plus one

    def add(self, key: int, counter: int, mark: int) -> None:
        if 2 * self.count == len(self.log):
            self.log = array("Q", bytes(self.log)) * 2
        self.log[2 * self.count] = key
        self.log[2 * self.count + 1] = mark
        self.count += 1
        self.highest = max(self.highest, counter)

    def find(self, key: int, counter: int) -> int:
        """The id's place in the log, or -1."""
        if counter > self.highest:
            return -1
        if self._indexed < self.count:
            self._index()
        place = self._slots[self._slot(key)] & _LOW_BITS
        return place - 1

    def _index(self) -> None:
        if 2 * self.count > len(self._slots):
            self._bits = int(len(self.log) - 1).bit_length()
            self._slots = _zeros(1 << self._bits)
            self._indexed = 0
        while self._indexed < self.count:
            key = self.log[2 * self._indexed]
            self._indexed += 1
            self._slots[self._slot(key)] = key >> 32 << 32 | self._indexed

    def _slot(self, key: int) -> int:
        """Where the key is, or else the free slot where it belongs."""
        index = (key * _SCATTER & _ALL_BITS) >> (64 - self._bits)
        while True:
            entry = self._slots[index]
            if entry == 0 or (entry >> 32 == key >> 32 and self.log[2 * (entry & _LOW_BITS) - 2] == key):
                return index
            index = (index + 1) & (len(self._slots) - 1)

    def dump(self) -> GenerationImage:
        return bytes(self.log)[: 16 * self.count], self.rejections, self.highest

    def load(self, image: GenerationImage) -> None:
        log, self.rejections, self.highest = image
        self.log = array("Q", log + bytes(16))
        self.count = len(log) // 16


class Answers:
    """One participant's answered ids."""

    def __init__(self) -> None:
        self._recent = _Generation(0)
        self._older = _Generation(0)
        self._id = ""
        self._key = self._counter = 0

    def _read(self, command_id: str) -> None:
        """Work out an id's key, and the number that it ends in. It is asked about several times in a row."""
        if command_id is self._id:
            return
        key = _MIXER
        counter = 0
        for letter in command_id:
            code = ord(letter)
            key = (key ^ code) * _MIXER & _ALL_BITS
            key ^= key >> 29
            counter = (counter * 10 + code - 48) & _ALL_BITS if 48 <= code <= 57 else 0
        self._id, self._key, self._counter = command_id, key, counter

    def has(self, command_id: str) -> bool:
        self._read(command_id)
        key, counter = self._key, self._counter
        return self._recent.find(key, counter) >= 0 or self._older.find(key, counter) >= 0

    def remember(self, command_id: str, seq: int, digest: int, keep: int) -> None:
        """Remember an acceptance, and at least `keep` answers in all."""
        if self._recent.count >= keep:
            self._older = self._recent
            self._recent = _Generation(keep)
        self._read(command_id)
        self._recent.add(self._key, self._counter, seq << 24 | digest)

    def remember_rejection(self, command_id: str, answer: Rejected, digest: int, keep: int) -> None:
        self.remember(command_id, answer.seq, digest, keep)
        self._recent.rejections[self._recent.count - 1] = (answer.reason, answer.detail)

    def remember_missing_order(self, command_id: str, seq: int, digest: int, keep: int) -> None:
        """The commonest rejection, by far. One bit holds it, since its words follow from the command."""
        self.remember(command_id, seq, digest, keep)
        self._recent.log[2 * self._recent.count - 1] |= _MISSING_ORDER

    def first(self, participant: str, command_id: str) -> tuple[Accepted | Rejected | None, int, int]:
        """A remembered id's answer (None: its order was missing), its seq, and the command's digest."""
        self._read(command_id)
        generation = self._recent if self._recent.find(self._key, self._counter) >= 0 else self._older
        place = generation.find(self._key, self._counter)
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
