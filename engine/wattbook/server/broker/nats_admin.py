"""Requests to a NATS server on its native port. Unlike a signal, these are answered, and work on Windows."""

import asyncio
import json
from contextlib import closing
from typing import Any

from wattbook.protocol.errors import WattbookError
from wattbook.server.broker.logins import Login

_SECONDS = 30


async def ask_server(port: int, admin: Login, verb: str, **arguments: object) -> dict[str, Any]:
    """The answer to one of NATS' system requests, such as RELOAD. Raises WattbookError."""
    try:
        async with asyncio.timeout(_SECONDS):
            answer = await _request(port, admin, verb, json.dumps(arguments) if arguments else "")
    except (OSError, EOFError) as error:
        raise WattbookError(str(error) or "no answer") from None
    if "error" in answer:
        raise WattbookError(f"it refused: {answer['error']}")
    return answer


async def greeting(reader: asyncio.StreamReader) -> dict[str, Any]:
    """What a server says of itself before any login."""
    found: dict[str, Any] = json.loads((await reader.readuntil(b"\r\n")).removeprefix(b"INFO"))
    return found


async def _request(port: int, admin: Login, verb: str, body: str) -> dict[str, Any]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with closing(writer):
        subject = f"$SYS.REQ.SERVER.{(await greeting(reader))['server_id']}.{verb}"
        login = json.dumps({"user": admin.user, "pass": admin.password, "verbose": False})
        writer.write(
            f"CONNECT {login}\r\nSUB answer 1\r\nPUB {subject} answer {len(body)}\r\n{body}\r\n".encode()
        )
        while not (line := await reader.readuntil(b"\r\n")).startswith(b"MSG"):
            if line.startswith(b"-ERR"):
                return {"error": line.decode().strip()}
            if line.startswith(b"PING"):
                writer.write(b"PONG\r\n")
        answer: dict[str, Any] = json.loads(await reader.readexactly(int(line.split()[-1])))
        return answer
