"""The three files that Mosquitto 2 needs: settings, passwords and access rules."""

import getpass
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from wattbook.protocol.errors import InputError
from wattbook.server.broker.access import User
from wattbook.server.broker.addresses import Address
from wattbook.server.broker.tls import Tls

_QUEUED_MESSAGES = 25_000

_SETTINGS = """\
listener {port} {host}
{tls}{access}
# Started by root, Mosquitto becomes this user: the one who can read these files.
user {user}

# Without this a round trip waits some 40 ms for a delayed TCP acknowledgement.
set_tcp_nodelay true
# Commands are safe to repeat, so nothing needs QoS 2.
max_qos 1
max_packet_size {packet}
# Past this many waiting for one client, messages are dropped without a word. 0 does not mean "no limit".
max_queued_messages {queued}
max_inflight_messages 1000
# Mosquitto counts the messages that wait, not their bytes, so this is the last defence of the machine.
memory_limit {memory}

# The engine's journal is the record. The broker keeps nothing on disk.
persistence false
persistent_client_expiration 1h
sys_interval 0
{log}"""


def mosquitto_files(
    folder: Path,
    listen: Address,
    users: Sequence[User] | None,
    max_payload: int,
    tls: Tls | None,
    log_times: bool = True,
) -> dict[Path, bytes]:
    """Each file's path and content. The settings come first. With `users` None, anybody may do anything."""
    passwords, rules = folder / "mosquitto.passwords", folder / "mosquitto.acl"
    access = f"allow_anonymous false\npassword_file {_path(passwords)}\nacl_file {_path(rules)}"
    settings = _SETTINGS.format(
        host=listen.host,
        port=listen.port,
        tls=f"certfile {_path(tls.certificate)}\nkeyfile {_path(tls.key)}\n" if tls else "",
        access="allow_anonymous true" if users is None else access,
        user=_account(),
        packet=max_payload,
        log="" if log_times else "log_timestamp false\n",
        queued=_QUEUED_MESSAGES,
        memory=16 * max_payload,
    )
    return {
        folder / "mosquitto.conf": os.fsencode(settings),
        passwords: "".join(f"{user.name}:{user.hashes.mosquitto}\n" for user in users or ()).encode(),
        rules: "\n".join(map(_rules, users or ())).encode(),
    }


def _rules(user: User) -> str:
    lines = [f"user {user.name}"]
    lines += [f"topic write {topic}" for topic in user.writes]
    lines += [f"topic read {topic}" for topic in user.reads]
    return "\n".join(lines) + "\n"


def _path(path: Path) -> str:
    """Mosquitto reads a path up to the end of the line, and has no way to quote one."""
    text = str(path.absolute())
    if not text.isprintable() or text != text.strip():
        raise InputError(f"Mosquitto cannot read the path {text!r}: choose one without control characters")
    return text


def _account() -> str:
    if sys.platform == "win32":
        return getpass.getuser()
    import pwd

    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:  # a container's user may have no name, and then is not root
        return "mosquitto"
