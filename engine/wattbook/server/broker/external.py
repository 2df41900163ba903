"""Config files for a broker that the operator runs: Mosquitto, one NATS server or a NATS cluster."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from wattbook.formats.folder_settings import folder_settings
from wattbook.journal import read_configuration
from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Limits
from wattbook.protocol.topics import check_name
from wattbook.server.broker.access import User, merge_users, participant_users, service_users
from wattbook.server.broker.addresses import Address
from wattbook.server.broker.logins import Login, dashboard_login, engine_login, stored_key
from wattbook.server.broker.mosquitto_config import mosquitto_files
from wattbook.server.broker.nats_config import Cluster, Logs, NatsNode, nats_config
from wattbook.server.broker.participants import Listing, Participants
from wattbook.server.broker.passwords import hash_password
from wattbook.server.broker.private_files import make_folder, write_private
from wattbook.server.broker.programs import find_program
from wattbook.server.broker.sizes import payload_for
from wattbook.server.broker.tls import Tls
from wattbook.server.broker.versions import CONFIG_NOTE

MAX_NODES = 9
MAX_NODES_WITH_STANDBY = 5  # the most replicas that a stream can have
_HEADER = b"# Written by `wattbook broker-config`, which replaces this file each time it runs.\n"


@dataclass(frozen=True)
class HostedMarket:
    data_folder: Path
    name: str
    limits: Limits
    listing: Listing | None = None
    """In place of the folder's participants."""
    log_login: Login | None = None
    """For a market with a standby."""


@dataclass(frozen=True)
class BrokerSetup:
    url: str
    """For `--broker`: every node, with commas between."""
    files: list[Path]
    commands: list[list[str]]
    """What starts each node."""


def hosted_market(data_folder: Path, name: str | None) -> HostedMarket:
    """A folder's market, by the settings that `serve` would find there, under `name` if one is given."""
    stored = read_configuration(data_folder)
    if stored and name and name != stored.settings.market:
        raise InputError(f"it holds the market {stored.settings.market!r}, not {name!r}", file=data_folder)
    settings = folder_settings(data_folder)
    return HostedMarket(data_folder, check_name(name or settings.market, "market"), settings.limits)


def configure_mosquitto(
    markets: Sequence[HostedMarket], folder: Path, listen: Address, tls: Tls | None = None
) -> BrokerSetup:
    files = mosquitto_files(folder, listen, _users(markets), _max_payload(markets), tls)
    paths = _write(folder, files, markets)
    return BrokerSetup(listen.url(tls=bool(tls)), paths, [["mosquitto", "-c", str(paths[0])]])


def configure_nats(
    markets: Sequence[HostedMarket],
    folder: Path,
    hosts: Sequence[str],
    port: int,
    route_port: int,
    tls: Tls | None = None,
    log_listeners: Sequence[Address] = (),
) -> BrokerSetup:
    """One node for each of `hosts`. Nodes that share a host take consecutive ports."""
    listeners, routes = _spread(hosts, port), _spread(hosts, route_port)
    if len(hosts) > 1:
        _check_cluster(listeners, routes)
    users, files = _users(markets), {}
    logins = [market.log_login for market in markets if market.log_login]
    hashes = {login.user: hash_password(login.password).nats for login in logins}
    for number, (listen, route) in enumerate(zip(listeners, routes, strict=True), 1):
        peers = tuple(peer for peer in routes if peer != route)
        # The key is kept, so that a node can reload a new config while its peers still have the old one.
        cluster = Cluster(route, peers, stored_key(folder / "routes.key")) if peers else None
        name = f"nats-{number}" if cluster else "nats"
        node = NatsNode(
            name, listen, folder / f"{name}.store", _max_payload(markets), tls, cluster, ports_folder=folder
        )
        if hashes:
            node = replace(node, logs=Logs(log_listeners[number - 1], hashes))
        files[folder / f"{name}.conf"] = nats_config(node, users)
    program = str(find_program().path)
    paths = _write(folder, files, markets)
    url = ",".join(listen.url(tls=bool(tls)) for listen in listeners)
    return BrokerSetup(url, paths, [[program, "-c", str(path)] for path in paths])


def log_addresses(hosts: Sequence[str], port: int, route_port: int, log_port: int | None) -> list[Address]:
    """Where each node serves the engines' log: by default on the first ports after the routes'."""
    if not 3 <= len(hosts) <= MAX_NODES_WITH_STANDBY:
        raise InputError(f"a standby needs a cluster of 3 to {MAX_NODES_WITH_STANDBY} nodes: try --nodes 3")
    listeners, routes = _spread(hosts, port), _spread(hosts, route_port)
    _check_cluster(listeners, routes)
    for first in [log_port] if log_port else count(route_port):
        if not set(found := _spread(hosts, first)) & {*listeners, *routes}:
            return found
    raise InputError("the log's ports would be those of MQTT or the routes: choose another --log-port")


def _spread(hosts: Sequence[str], port: int) -> list[Address]:
    return [Address(host, port + hosts[:index].count(host)) for index, host in enumerate(hosts)]


def _check_cluster(listeners: list[Address], routes: list[Address]) -> None:
    if not 3 <= len(listeners) <= MAX_NODES:
        raise InputError(f"a cluster needs 3 to {MAX_NODES} nodes, so that a majority outlives a lost one")
    if any(route.is_every_interface for route in routes):
        raise InputError("the nodes of a cluster must find each other: give each one's address with --host")
    if shared := set(listeners) & set(routes):
        raise InputError(f"{shared.pop()} would serve both MQTT and the cluster: choose another --route-port")


def _users(markets: Sequence[HostedMarket]) -> list[User]:
    for name, times in Counter(market.name for market in markets).items():
        if times > 1:
            raise InputError(f"{times} data folders hold a market called {name!r}: each needs its own name")
    users = []
    for market in markets:
        folder, name = market.data_folder, market.name
        users += participant_users(name, market.listing or Participants(folder).listing())
        users += service_users(
            name, engine=engine_login(folder, name), dashboard=dashboard_login(folder, name)
        )
    return merge_users(users)


def _max_payload(markets: Sequence[HostedMarket]) -> int:
    return max(payload_for(market.limits) for market in markets)


def _write(folder: Path, files: dict[Path, bytes], markets: Sequence[HostedMarket]) -> list[Path]:
    make_folder(folder)
    for path, content in files.items():
        write_private(path, _HEADER + content)
    for market in markets:
        write_private(market.data_folder / CONFIG_NOTE, os.fsencode(folder))
    return list(files)
