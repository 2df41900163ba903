"""The only place that reaches below the public interfaces of aiomqtt and paho.

Neither lets a caller take over the socket after the login, which is what makes `Wire` quick. The names
used here are listed in `tests/mqtt/test_internals.py`, which says so if a new version moves one.
"""

import socket
from collections.abc import Callable
from typing import Any, cast

import aiomqtt

from wattbook.mqtt.wire import OnMessage, Wire


class AiomqttClient(aiomqtt.Client):
    wire: Wire | None = None

    def hand_over(self, on_message: OnMessage, on_end: Callable[[str | Exception], object]) -> Wire:
        """Put a `Wire` in the place of paho's socket."""
        paho = self._client
        connection, frames = paho.socket(), None
        if connection is None:
            raise aiomqtt.MqttError("it closed the connection")
        if not isinstance(connection, socket.socket):  # paho's WebSocket, which masks a byte at a time
            from wattbook.mqtt.websocket import Frames

            connection, frames = cast(socket.socket, cast(Any, connection)._socket), Frames()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.wire = Wire(connection, on_message, paho.loop_read, on_end, frames)
        paho.on_socket_register_write = paho.on_socket_unregister_write = None
        paho._sock = cast(Any, self.wire)
        paho._keepalive = 0  # paho no longer sees the traffic, so `KeepAlive` pings in its place
        return self.wire

    def say_goodbye(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()

    def release(self) -> None:
        if self.wire is None:  # a broker that completes an abandoned login must not publish its will
            self._client.on_socket_register_write = None
            self.say_goodbye()
        self._client._sock_close()

    def _on_disconnect(self, *_: object, **__: object) -> None:
        if self.wire is not None:
            self.wire.end("the broker sent something that is not MQTT")
        elif not self._connected.done():  # aiomqtt would wait out its whole timeout
            self._connected.set_exception(aiomqtt.MqttError("it closed the connection"))
