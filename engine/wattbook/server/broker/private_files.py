"""Files that only their owner can read, and that a reader sees whole or not at all."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from wattbook.protocol.errors import InputError, WattbookError


@contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Turn the system's refusal into one line that names the file."""
    try:
        yield
    except OSError as error:
        raise WattbookError(f"cannot {action} {path}: {error.strerror or error}") from None


def make_folder(folder: Path) -> None:
    with explained("create", folder):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError("this is not a folder", file=folder) from None


def write_private(path: Path, content: bytes, *, durable: bool = True) -> None:
    with explained("write", path):
        handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(handle)
            _replace(Path(draft), path)
        finally:
            Path(draft).unlink(missing_ok=True)
        if durable and os.name == "posix":
            _sync_folder(path.parent)


def _replace(draft: Path, path: Path) -> None:
    for _ in range(50):
        try:
            draft.replace(path)
            return
        except PermissionError:  # Windows refuses while a reader has the file open
            time.sleep(0.01)
    draft.replace(path)


def _sync_folder(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


@contextmanager
def locked(path: Path, *, seconds: float, busy: str) -> Iterator[None]:
    """Hold a lock that the system releases when the process dies. `busy` says what a long wait means."""
    make_folder(path.parent)
    lock = FileLock(path, mode=0o600, thread_local=False)
    with explained("lock", path):
        try:
            lock.acquire(timeout=seconds, poll_interval=0.01)
        except Timeout:
            raise WattbookError(busy) from None
    try:
        yield
    finally:
        lock.release()


def is_locked(path: Path) -> bool:
    with explained("lock", path):
        try:
            with FileLock(path, mode=0o600, timeout=0):
                return False
        except Timeout:
            return True
