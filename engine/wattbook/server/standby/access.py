"""The file that `broker-config --standby` writes for both engines: all that one needs on an empty disk."""

from pathlib import Path
from typing import Annotated, Self

import msgspec
from msgspec import Meta, Struct

from wattbook.protocol.errors import InputError
from wattbook.server.broker.private_files import make_folder, write_private

KEY_FILES = ("engine.key", "dashboard.key")
_Key = Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")]


class Access(Struct, frozen=True, kw_only=True):
    market: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9_-]{1,64}\Z")]
    nodes: Annotated[list[str], Meta(min_length=3, max_length=5)]
    """Where each node serves the log, in the order of the broker's URLs."""
    password: _Key
    keys: tuple[_Key, _Key]
    """Those of KEY_FILES."""

    def __repr__(self) -> str:
        return f"Access(market={self.market!r}, nodes={self.nodes!r})"

    @property
    def user(self) -> str:
        return f"log.{self.market}"

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return msgspec.json.decode(path.read_bytes().decode("utf-8-sig"), type=cls)
        except OSError as error:
            cause = error.strerror or str(error)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            cause = str(error)
        raise InputError(f"{cause}; --standby takes the file that `broker-config --standby` wrote", file=path)

    def write(self, path: Path) -> None:
        make_folder(path.parent)
        write_private(path, msgspec.json.format(msgspec.json.encode(self)) + b"\n")

    def put_keys(self, folder: Path) -> None:
        make_folder(folder)
        for name, key in zip(KEY_FILES, self.keys, strict=True):
            write_private(folder / name, f"{key}\n".encode())
