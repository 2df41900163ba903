"""A message that is too large for the broker travels in parts, each with a stretch of its JSON text.

A participant's parts come on its own topic. Those of a public message come on `public/parts/<name>/<index>`,
and its own topic gets a summary, whose last field `whole` names them.
"""

from hashlib import blake2b

import msgspec

_FRAME_BYTES = 100  # a part without its text
_WHOLE = b',"whole":"'
_NAME_LENGTH = 16
_TAIL = len(_WHOLE) + _NAME_LENGTH + len(b'"}')


class Part(msgspec.Struct, frozen=True, tag_field="type", tag="part"):
    whole: str
    """The same in all parts of one message."""
    index: int
    count: int
    text: str


_START = b'[{"type":"part",'
_DECODER = msgspec.json.Decoder(tuple[Part])


def split(payload: bytes, largest: int) -> list[bytes]:
    """Messages of at most `largest` bytes, each an array of one part."""
    room, texts, start = largest - _FRAME_BYTES, [], 0
    while start < len(payload):
        escapes = payload.count(b'"', start, start + room) + payload.count(b"\\", start, start + room)
        end = start + max(room - escapes, room // 2)
        while end < len(payload) and payload[end] & 0xC0 == 0x80:  # inside a character
            end -= 1
        texts.append(payload[start:end].decode())
        start = end
    name = _name(payload)
    return [msgspec.json.encode([Part(name, index, len(texts), text)]) for index, text in enumerate(texts)]


def summary_of(payload: bytes, summary: bytes) -> bytes:
    """A public message's summary, with the name of its parts."""
    return b'%b%b%b"}' % (summary[:-1], _WHOLE, _name(payload).encode())


def part_topic(topic: str, index: int) -> str:
    root, _, name = topic.rpartition("/public/")
    return f"{root}/public/parts/{name}/{index}"


def _name(payload: bytes) -> str:
    return blake2b(payload, digest_size=_NAME_LENGTH // 2).hexdigest()


class Assembler:
    """Puts parts together. Retained ones arrive in any order, and may include some of older messages."""

    def __init__(self) -> None:
        self._parts: dict[str, dict[int, Part]] = {}
        self._awaited: dict[str, str] = {}

    def receive(self, topic: str, payload: bytes) -> tuple[str, bytes] | None:
        """A whole message and its topic, or None while parts are missing."""
        root, is_public_part, rest = topic.rpartition("/public/parts/")
        if is_public_part or payload.startswith(_START):
            try:
                (part,) = _DECODER.decode(payload)
            except (msgspec.DecodeError, UnicodeDecodeError):  # such as the empty message that clears one
                return None
            if is_public_part:
                topic = f"{root}/public/{rest.rpartition('/')[0]}"
            else:
                self._awaited[topic] = part.whole
            self._parts.setdefault(topic, {})[part.index] = part
        elif payload[-_TAIL:].startswith(_WHOLE):
            self._awaited[topic] = payload[-_NAME_LENGTH - 2 : -2].decode(errors="replace")
        else:
            self._awaited.pop(topic, None)
            return topic, payload
        return self._whole(topic)

    def _whole(self, topic: str) -> tuple[str, bytes] | None:
        parts, name = self._parts.get(topic, {}), self._awaited.get(topic)
        if 0 not in parts or parts[0].whole != name or len(parts) < parts[0].count:
            return None
        found = [parts.get(index) for index in range(parts[0].count)]
        texts = [part.text for part in found if part and part.whole == name]
        if len(texts) < len(found):
            return None
        del self._parts[topic], self._awaited[topic]
        return topic, "".join(texts).encode()
