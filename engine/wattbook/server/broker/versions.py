"""Warns of an external nats-server that is too old to keep participants apart.

MQTT does not tell a broker's version. But a server that runs on a config from `broker-config` notes its
native port in that config's folder, and greets with its version there.
"""

import asyncio
import json
import logging
import os
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

from wattbook.server.broker.nats_admin import greeting
from wattbook.server.broker.programs import LOWEST, NATS, WHY_NEWER, is_too_old

CONFIG_NOTE = "broker-config.path"
"""In a data folder: where `broker-config` last wrote."""

log = logging.getLogger("wattbook.broker")


async def warn_of_old_server(data_folder: Path) -> None:
    folder = data_folder / "broker-config"
    with suppress(OSError):
        folder = Path(os.fsdecode((data_folder / CONFIG_NOTE).read_bytes()))
    versions = {await _version(note) for note in folder.glob("*.ports")} - {""}
    need = f"{NATS} must be {LOWEST[NATS]} or later, since {WHY_NEWER[NATS]}"
    for version in sorted(versions):
        if is_too_old(NATS, version):
            log.warning("the external broker is %s %s, which is too old: %s", NATS, version, need)
    if not versions and any(folder.glob("nats*.conf")):
        log.warning("the external broker's version cannot be seen from here, so check it: %s", need)
    elif not versions and not any(folder.glob("mosquitto.conf")):
        log.info("if the external broker is NATS, check its version: %s", need)


async def _version(note: Path) -> str:
    with suppress(OSError, ValueError, LookupError, TypeError, EOFError, asyncio.LimitOverrunError):
        if os.name == "posix":  # a killed server leaves its note, and another program may have its port
            with suppress(PermissionError):
                os.kill(int(note.stem.rpartition("_")[2]), 0)
        address = urlsplit(json.loads(note.read_bytes())["nats"][0])
        async with asyncio.timeout(5):
            reader, writer = await asyncio.open_connection(address.hostname, address.port)
            with closing(writer):
                return str((await greeting(reader))["version"])
    return ""
