"""The logins of the engine and the dashboard.

These two are clients of the broker, so like any bot they must keep their own password. Each has a key file
in the data folder. Their user names hold a dot, which no participant's name can.
"""

import re
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from wattbook.protocol.errors import InputError
from wattbook.protocol.topics import check_name
from wattbook.server.broker.passwords import new_password
from wattbook.server.broker.private_files import explained, locked, write_private

_ENGINE_KEY = "engine.key"


@dataclass(frozen=True)
class Login:
    user: str
    password: str = field(repr=False)


def engine_user(market: str) -> str:
    return f"engine.{check_name(market, 'market')}"


def engine_login(data_folder: str | PathLike[str], market: str = "local") -> Login:
    """The engine's login on an external broker. The embedded broker makes its own, and stores none."""
    return Login(engine_user(market), stored_key(Path(data_folder) / _ENGINE_KEY))


def uses_external_broker(data_folder: Path) -> bool:
    return (data_folder / _ENGINE_KEY).exists()


def dashboard_login(data_folder: str | PathLike[str], market: str = "local") -> Login:
    """A login that reads the market's public topics and can do nothing else."""
    return Login(f"dashboard.{check_name(market, 'market')}", stored_key(Path(data_folder) / "dashboard.key"))


def stored_key(path: Path) -> str:
    """The password in a key file, which is made on first use."""
    with explained("read", path):
        if not path.exists():
            with locked(path.with_name("keys.lock"), seconds=30, busy=f"another command is writing {path}"):
                if not path.exists():
                    write_private(path, f"{new_password()}\n".encode())
        key = path.read_text("utf-8-sig", errors="replace").strip()
    if not re.fullmatch(r"[0-9a-f]{32}", key):
        raise InputError("the key is damaged: delete the file to have a new one made", file=path)
    return key
