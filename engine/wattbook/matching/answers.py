"""The memory of answered ids, which makes it safe to send a command again.

Every command passes through it, and dictionaries of this size took a third of the core's time. So it is
a flat hash table of numbers: a 63-bit key for the id, and a mark that holds the answer's seq and the
command's digest. There are two generations, and the older is forgotten whole.
"""

from __future__ import annotations

from array import array

from wattbook.protocol.events import Accepted, Reason, Rejected

_ALL_BITS = 2**64 - 1
_MIXER = 0x9E3779B97F4A7C15
# Differs between processes, so that nobody can choose ids that crowd one slot. It decides no answer.
_SCATTER = (hash("scatter") * 2 + 1) % 2**64

GenerationImage = tuple[bytes, dict[int, tuple[Reason, str]]]


def _key_of(command_id: str) -> int:
    key = _MIXER
    for letter in command_id:
        key = (key ^ ord(letter)) * _MIXER & _ALL_BITS
        key ^= key >> 29
    return key | 1  # zero marks a free slot


class _Generation:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.count = 0
        self.slots = array("Q", [0]) * (2 << bits)  # key, mark, key, mark, ...
        self.rejections: dict[int, tuple[Reason, str]] = {}

    def place(self, key: int) -> int:
        """Where the key is, or else the free slot where it belongs."""
        last = (2 << self.bits) - 1
        index = (key * _SCATTER & _ALL_BITS) >> (64 - self.bits) << 1
        while self.slots[index] != 0 and self.slots[index] != key:
            index = (index + 2) & last
        return index

    def add(self, key: int, mark: int) -> None:
        if self.count >> (self.bits - 1):  # half full
            slots = self.slots
            self.bits += 1
            self.count = 0
            self.slots = array("Q", [0]) * (2 << self.bits)
            self.add_all(slots)
        index = self.place(key)
        self.slots[index] = key
        self.slots[index + 1] = mark
        self.count += 1

    def add_all(self, slots: array[int]) -> None:
        for index in range(0, len(slots), 2):
            if slots[index] != 0:
                self.add(slots[index], slots[index + 1])

    def dump(self) -> GenerationImage:
        packed = array("Q", [0]) * (2 * self.count)
        self._pack(packed)
        return packed.tobytes(), self.rejections

    def _pack(self, packed: array[int]) -> None:
        filled = 0
        for index in range(0, len(self.slots), 2):
            if self.slots[index] != 0:
                packed[filled] = self.slots[index]
                packed[filled + 1] = self.slots[index + 1]
                filled += 2


def _load(image: GenerationImage) -> _Generation:
    # Sized first: keys come in the order of their slots, and would pile up in a table that is growing.
    generation = _Generation(max(2, (len(image[0]) // 8).bit_length()))
    generation.add_all(array("Q", image[0]))
    generation.rejections = image[1]
    return generation


class Answers:
    """One participant's answered ids."""

    def __init__(self) -> None:
        self._recent = _Generation(2)
        self._older = _Generation(2)
        self._key = 0

    def look_up(self, command_id: str) -> bool:
        """Whether an id has been answered. The methods below then speak of this id."""
        self._key = key = _key_of(command_id)
        recent, older = self._recent, self._older
        return recent.slots[recent.place(key)] != 0 or older.slots[older.place(key)] != 0

    def remember(self, seq: int, digest: int, keep: int) -> None:
        """Remember an acceptance, and at least `keep` answers in all."""
        if self._recent.count >= keep:
            self._older = self._recent
            self._recent = _Generation(self._older.bits if self._older.count < 2 * keep else 2)
        self._recent.add(self._key, seq << 24 | digest)

    def remember_rejection(self, answer: Rejected, digest: int, keep: int) -> None:
        self.remember(answer.seq, digest, keep)
        self._recent.rejections[self._key] = (answer.reason, answer.detail)

    def first(self, participant: str, command_id: str) -> tuple[Accepted | Rejected, int]:
        """The answer that was given, and the digest of the command that it was given to."""
        key = self._key
        generation = self._recent if self._recent.slots[self._recent.place(key)] != 0 else self._older
        mark = generation.slots[generation.place(key) + 1]
        seq, digest = mark >> 24, mark & 0xFFFFFF
        if key in generation.rejections:
            return Rejected(seq, participant, command_id, *generation.rejections[key]), digest
        return Accepted(seq, participant, command_id), digest

    def dump(self) -> tuple[GenerationImage, GenerationImage]:
        return self._older.dump(), self._recent.dump()

    def load(self, older: GenerationImage, recent: GenerationImage) -> None:
        self._older, self._recent = _load(older), _load(recent)
