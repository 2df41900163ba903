"""Ask a NATS server to read its config again. Unlike a signal, this is answered, and works on Windows."""

import asyncio
import json
from contextlib import closing

from wattbook.protocol.errors import WattbookError
from wattbook.server.broker.logins import Login

_SECONDS = 30


async def reload_config(native_port: int, admin: Login) -> None:
    try:
        async with asyncio.timeout(_SECONDS):
            answer = await _request_reload(native_port, admin)
    except (OSError, EOFError) as error:
        raise WattbookError(f"the embedded broker did not reload: {str(error) or 'no answer'}") from None
    if "error" in answer:
        raise WattbookError(f"the embedded broker refused its new settings: {answer['error']}")


async def _request_reload(port: int, admin: Login) -> dict[str, object]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with closing(writer):
        server = json.loads((await reader.readuntil(b"\r\n")).removeprefix(b"INFO"))["server_id"]
        login = json.dumps({"user": admin.user, "pass": admin.password, "verbose": False})
        request = f"CONNECT {login}\r\nSUB answer 1\r\nPUB $SYS.REQ.SERVER.{server}.RELOAD answer 0\r\n\r\n"
        writer.write(request.encode())
        while not (line := await reader.readuntil(b"\r\n")).startswith(b"MSG"):
            if line.startswith(b"-ERR"):
                return {"error": line.decode().strip()}
            if line.startswith(b"PING"):
                writer.write(b"PONG\r\n")
        answer: dict[str, object] = json.loads(await reader.readexactly(int(line.split()[-1])))
        return answer
