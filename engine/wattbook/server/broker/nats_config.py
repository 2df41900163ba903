"""The config of a NATS server that speaks only MQTT to bots: the embedded broker, or a node of a cluster."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wattbook.server.broker.access import User
from wattbook.server.broker.addresses import Address
from wattbook.server.broker.sizes import MIB
from wattbook.server.broker.tls import Tls
from wattbook.server.broker.websocket import WebSocket

ADMIN = "admin.broker"
_STALL_SECONDS = 10
_STORE_BYTES = 4096 * MIB
_LOG_BYTES = 1024 * MIB  # twice what the engines let their log grow to

_Section = dict[str, object]


@dataclass(frozen=True)
class Cluster:
    listen: Address
    peers: tuple[Address, ...]
    password: str


@dataclass(frozen=True)
class Logs:
    """Where the engines of markets with a standby reach their logs, and the hash of each login's password."""

    listen: Address
    logins: dict[str, str]


@dataclass(frozen=True)
class NatsNode:
    name: str
    listen: Address
    store: Path
    max_payload: int
    tls: Tls | None = None
    cluster: Cluster | None = None
    admin_hash: str | None = None
    """Lets ADMIN in on the native client port. Without it nobody can use that port."""
    websocket: WebSocket | None = None
    ports_folder: Path | None = None
    """Where the running server notes its native port."""
    logs: Logs | None = None


def nats_config(node: NatsNode, users: Sequence[User] | None) -> bytes:
    """With `users` None, anybody may connect and do anything."""
    config: _Section = {
        "server_name": node.name,
        "listen": "127.0.0.1:-1",  # the native client port cannot be switched off
        "max_payload": node.max_payload,
        # A reader is disconnected when this much waits for it, or when it takes nothing for this long.
        "max_pending": 4 * node.max_payload,
        "write_deadline": f"{_STALL_SECONDS}s",
        "write_timeout": "retry",  # or a large message on a slow link would count as such a stall
        "jetstream": {"store_dir": node.store, "max_memory_store": 64 * MIB, "max_file_store": _STORE_BYTES},
        "mqtt": _mqtt(node),
    }
    if node.cluster:
        config["cluster"] = _cluster(node.cluster, node.tls)
    if node.websocket:
        config["websocket"] = _websocket(node.websocket, node.tls)
    if node.ports_folder:
        config["ports_file_dir"] = node.ports_folder
    if users is None:
        config["max_control_line"] = 1  # no line of the native protocol is this short
    else:
        config["accounts"] = {
            "WATTBOOK": {"jetstream": "enabled", "users": [_user(user) for user in users]},
            "SYSTEM": {"users": _admins(node.admin_hash)},
        }
        config["system_account"] = "SYSTEM"
    if node.logs:
        _add_logs(config, node, node.logs)
    return "".join(f"{key}: {_render(value, '')}\n" for key, value in config.items()).encode()


def _add_logs(config: Any, node: NatsNode, logs: Logs) -> None:
    """Each log has an account of its own, which no MQTT login can see into or take the disk from."""
    assert node.cluster
    config["listen"] = str(logs.listen)
    if node.tls:
        config["tls"] = _mqtt(node)["tls"]
    config["jetstream"]["sync_interval"] = "always"  # or an append would be acknowledged from memory
    # An account's limit counts every replica.
    each = _LOG_BYTES * (len(node.cluster.peers) + 1)
    config["jetstream"]["max_file_store"] += each * len(logs.logins)
    config["accounts"]["WATTBOOK"]["jetstream"] = {"max_file": _STORE_BYTES}
    for user, hashed in logs.logins.items():
        config["accounts"][f"LOG_{user.partition('.')[2]}"] = {
            "jetstream": {"max_file": each},
            "users": [{"user": user, "password": hashed, "allowed_connection_types": ["STANDARD"]}],
        }
    # Requests are spread over the nodes, so the others must soon give up on one that has gone silent.
    config["cluster"] |= {"ping_interval": "1s", "ping_max": 3}


def _mqtt(node: NatsNode) -> _Section:
    section: _Section = {
        "host": node.listen.host,
        "port": node.listen.port or -1,
        "authorization": {"timeout": 10},  # for a login, when hundreds arrive at once
        # QoS 2 would let a client park messages on the broker's disk, and commands are safe to repeat anyway.
        "reject_qos2_publish": True,
        "downgrade_qos2_subscribe": True,
    }
    if node.tls:
        section["tls"] = {"cert_file": node.tls.certificate, "key_file": node.tls.key, "timeout": 10}
    if node.cluster:
        section["stream_replicas"] = 3
        # A login that arrives during an election hangs this long before the client may try again.
        section["js_api_timeout"] = "1s"
    return section


def _websocket(websocket: WebSocket, tls: Tls | None) -> _Section:
    section: _Section = {
        "host": websocket.listen.host,
        "port": websocket.listen.port,
        "allowed_origins": websocket.allowed_origins(tls=tls is not None),
        "handshake_timeout": "10s",
    }
    return section | (
        {"tls": {"cert_file": tls.certificate, "key_file": tls.key}} if tls else {"no_tls": True}
    )


def _cluster(cluster: Cluster, tls: Tls | None) -> _Section:
    section: _Section = {
        "name": "wattbook",
        "host": cluster.listen.host,
        "port": cluster.listen.port,
        "authorization": {"user": "route", "password": cluster.password},
        "routes": [f"nats-route://route:{cluster.password}@{peer}" for peer in cluster.peers],
    }
    if tls:
        authority = {"ca_file": tls.ca_file} if tls.ca_file else {}
        section["tls"] = {"cert_file": tls.certificate, "key_file": tls.key, **authority}
    return section


def _admins(admin_hash: str | None) -> list[_Section]:
    if admin_hash is None:
        return []
    return [{"user": ADMIN, "password": admin_hash, "allowed_connection_types": ["STANDARD"]}]


def _user(user: User) -> _Section:
    # QoS 1 deliveries travel on $MQTT.sub.*, which MQTT clients cannot subscribe to themselves.
    reads = [*_subjects(user.reads), "$MQTT.sub.>"]
    return {
        "user": user.name,
        "password": user.hashes.nats,
        "allowed_connection_types": ["MQTT", "MQTT_WS"],
        "permissions": {
            # An empty list of allowed subjects would allow them all.
            "publish": {"allow": _subjects(user.writes)} if user.writes else {"deny": [">"]},
            "subscribe": {"allow": reads},
        },
    }


def _subjects(topics: Sequence[str]) -> list[str]:
    """NATS' spelling of MQTT topics. `a/#` also matches `a`, which NATS subscribes to separately."""
    subjects = []
    for topic in topics:
        subjects.append(topic.replace("/", ".").replace("#", ">"))
        if topic.endswith("/#"):
            subjects.append(topic.removesuffix("/#").replace("/", "."))
    return subjects


def _render(value: object, indent: str) -> str:
    inner = indent + "  "
    match value:
        case dict():
            lines = (f"{inner}{key}: {_render(item, inner)}\n" for key, item in value.items())
            return f"{{\n{''.join(lines)}{indent}}}"
        case list():
            return f"[{', '.join(_render(item, indent) for item in value)}]"
        case int():
            return str(value).lower()
        case Path():
            return _quote(os.fsencode(value.absolute()))
        case _:
            return _quote(str(value).encode())


def _quote(text: bytes) -> str:
    """Inside quotes NATS expands no variables, and reads `\\xNN` as a byte."""
    escaped = re.sub(rb'[^ -~]|["\\]', lambda found: b"\\x%02x" % found[0][0], text)
    return f'"{escaped.decode()}"'
