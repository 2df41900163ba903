"""Waiting, and a cable between a client and its broker that a test can cut."""

import asyncio
from contextlib import asynccontextmanager, suppress


async def until(condition, seconds=60):
    async with asyncio.timeout(seconds):
        while not (found := condition()):
            await asyncio.sleep(0.01)
    return found


async def next_event(client):
    return await asyncio.wait_for(anext(client.events()), 60)


class Cable:
    def __init__(self, port):
        self.plugged = True
        self.deaf = False
        """Whether what the broker sends is thrown away."""
        self.thawed = asyncio.Event()
        """While it is clear, new connections hang."""
        self.thawed.set()
        self.finished = 0
        self._port = port
        self._ends = []

    def cut(self, tell_broker=True):
        """Without `tell_broker` the broker's end stays open, as when a network fails."""
        for ends in self._ends:
            ends["linked"] = False
            ends["client"].close()
            if tell_broker:
                ends["broker"].close()
        self.deaf = False

    async def carry(self, from_client, to_client):
        if not self.plugged:
            to_client.close()
            return
        await self.thawed.wait()
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self._port)
        ends = {"client": to_client, "broker": to_broker, "linked": True}
        self._ends.append(ends)

        async def copy(source, target):
            with suppress(OSError):
                while data := await source.read(2**16):
                    if ends["linked"] and not (self.deaf and target is to_client):
                        target.write(data)
            if ends["linked"]:
                target.close()

        await asyncio.gather(copy(from_client, to_broker), copy(from_broker, to_client))
        self.finished += 1


@asynccontextmanager
async def cable_to(port):
    cable = Cable(port)
    server = await asyncio.start_server(cable.carry, "127.0.0.1", 0)
    cable.url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    try:
        yield cable
    finally:
        server.close()
        cable.cut()
        await asyncio.sleep(0.01)
