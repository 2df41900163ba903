"""MQTT's bytes in and out of WebSocket frames, on a connection whose handshake is done."""

from wsproto.connection import Connection, ConnectionType
from wsproto.events import BytesMessage, CloseConnection, Ping

_FRAME_SIZE = 2**16  # proxies limit a frame, and MQTT lets a packet span several


class Frames:
    def __init__(self) -> None:
        self.closed = False
        self._connection = Connection(ConnectionType.CLIENT)

    def wrap(self, packet: bytes) -> bytes:
        if self.closed:
            return b""
        parts = (packet[start : start + _FRAME_SIZE] for start in range(0, len(packet), _FRAME_SIZE))
        return b"".join(self._connection.send(BytesMessage(bytearray(part))) for part in parts)

    def unwrap(self, data: bytes) -> tuple[bytes, bytes]:
        """The MQTT bytes in what was read, and the frames that must be sent in reply."""
        content, replies = bytearray(), bytearray()
        if not self.closed:
            self._connection.receive_data(data)
            for event in self._connection.events():
                if isinstance(event, BytesMessage):
                    content += event.data
                elif isinstance(event, CloseConnection):
                    self.closed = True
                elif isinstance(event, Ping) and not self.closed:
                    replies += self._connection.send(event.response())
        return bytes(content), bytes(replies)
